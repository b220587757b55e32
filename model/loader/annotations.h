// The annotations of a P4Info, which are plain strings with any spacing between their tokens.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "model/loader/p4info_document.h"
#include "model/program/program.h"

namespace interlock {

// For each annotation of that name, what follows the name, without whitespace: "(a,b)" or "".
std::vector<std::string> FindAnnotations(
    const google::protobuf::RepeatedPtrField<std::string>& annotations, std::string_view name);

// Gives each table the role that its @p4runtime_role names. The target file decides if they stay.
void AddAnnotatedRoles(const P4InfoDocument& document, Program& program);

// Adds a link for each @refers_to and @referenced_by. The program has the document's tables,
// and the replication tables.
Status AddAnnotatedLinks(const P4InfoDocument& document, Program& program);

}  // namespace interlock
