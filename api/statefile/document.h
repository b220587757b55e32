// A user's file, in any format that `interlock apply` reads, as the body of PUT /v1/state.
//
// The same file gives the same intent each time, so applying it again changes nothing. Reading
// only asks the daemon; it writes nothing there. An answer of an unexpected shape throws.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "api/cli/shell/mirror.h"
#include "model/text/json_document.h"

namespace interlock::statefile {

struct Source {
  remote::Daemon& daemon;
  std::string file;  // For messages.
  bool merge = false;
  // Is told of the memory that reading is about to take, beyond the text's own. An error ends it.
  std::function<Status(size_t bytes)> charge = [](size_t) { return OkStatus(); };
  bool names_tables = false;  // Only some tables are made equal to the file.
};

struct Document {
  std::string body;
  // Where each item of the body came from, in the order that an error's `update` counts. Its key is
  // its place in the body, such as "entries[7]". Empty if the body is the file's own text.
  std::vector<JsonValue> origins;
  std::vector<std::string> warnings;
  // What a command file writes to cells, queues and hashes, once its intent is applied.
  std::vector<std::pair<shell::CellWrite, Position>> cell_writes;
  bool atomic = false;       // The file asks for that mode.
  bool has_handles = false;  // The body has the shell's notes.
};

// An estimate of the memory that the trees of a text take.
size_t ReadingCost(std::string_view text);

// Tells the format from the content. A state document in UTF-8 JSON is not parsed.
StatusOr<Document> ReadDocument(const Source& source, std::string bytes);

// The daemon's refusal of the document, with the file and the line before it.
Status Locate(const std::string& file, const Document& document, const Status& refusal);

}  // namespace interlock::statefile
