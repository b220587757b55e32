// Fills a program's tables, actions, profiles and links from its P4Info, in the file's order,
// and adds the replication tables, which annotations can name.
#pragma once

#include <set>
#include <string>
#include <string_view>
#include <utility>

#include "model/base/status.h"
#include "model/loader/resources.h"
#include "model/loader/translated_types.h"
#include "model/program/program.h"

namespace interlock {

// What a P4Info says that matters only for joining it to a pipeline.
struct JoinHints {
  // The owner and name of each field whose width in the data plane may be another.
  std::set<std::pair<std::string, std::string>> translated;
  // Tables whose initial entries a controller may change. A pipeline shows them like const ones.
  std::set<std::string> writable;
  Resources resources;
  TypeDrafts types;
};

// Reads `program.files.p4info`, which messages call `file`.
StatusOr<JoinHints> ReadP4Info(std::string_view file, Program& program);

}  // namespace interlock
