// The client's verbs, each in the file of its name.
//
// A verb prints its result to standard output, as JSON if `json` is set, and returns its failure.
// An answer of an unexpected shape throws, and Run() catches that for all of them.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "api/cli/remote/daemon.h"
#include "api/cli/terminal/text.h"

namespace interlock::client {

using remote::Daemon;
using remote::Json;
using terminal::Complain;
using terminal::Print;
using terminal::Text;

struct HistoryOptions {
  std::optional<uint64_t> after;
  std::optional<uint64_t> limit;
  bool follow = false;
};

struct TraceOptions {
  std::optional<uint64_t> port;
  std::vector<std::string> words;  // Fields, hex, or "-" for standard input.
  std::string file;                // Of hex, in place of the words.
  std::string with;                // A file of changes, whose result is traced.
  bool merge = false;
};

struct ChangeOptions {
  bool dry_run = false;
  bool explain = false;
  bool merge = false;
  bool all = false;  // Long lists are not cut.
  std::string mode;  // Empty unless given.
  std::optional<uint64_t> if_revision;
  std::vector<std::string> tables;
  std::optional<uint64_t> max_deletes;
  std::optional<uint64_t> confirm_within_s;
};

struct GetOptions {
  std::string table;
  std::vector<std::string> fields;  // Each is NAME=VALUE.
  std::optional<uint64_t> priority;
  bool is_default = false;
};

// The names of the files, each empty unless given.
struct LoadOptions {
  std::string p4info;
  std::string pipeline;
  std::string target;
  bool dry_run = false;
};

Status ShowStatus(Daemon& daemon, bool json);
Status Dump(Daemon& daemon, bool json, std::optional<uint64_t> revision);
// In change.cc. A plan is a dry run of Apply.
Status Apply(Daemon& daemon, bool json, const std::string& file, const ChangeOptions& options);
Status Revert(Daemon& daemon, bool json, uint64_t revision, const ChangeOptions& options);
Status Confirm(Daemon& daemon, bool json, std::optional<uint64_t> revision, bool undo);
// In confirm.cc. Tells of the "unconfirmed" key of an answer or a health, if it has one.
void PrintUnconfirmed(const Json& answer);
Status Get(Daemon& daemon, bool json, const GetOptions& options);
Status Load(Daemon& daemon, bool json, const LoadOptions& options);
Status ShowHistory(Daemon& daemon, bool json, const HistoryOptions& options);
Status Audit(Daemon& daemon, bool json, bool repair);
Status Trace(Daemon& daemon, bool json, const TraceOptions& options);
// Whether a word of `trace` is NAME=VALUE or a header's name, and not hex.
bool IsFieldWord(const std::string& word);
Status Backup(Daemon& daemon, bool json, const std::string& file);
// In offline.cc. Becomes the interlockd beside this program, and returns only if it cannot.
Status RunDaemonOffline(std::vector<std::string> arguments, bool json);

}  // namespace interlock::client
