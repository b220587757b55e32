// Finds things in a program's bmv2 JSON, whose ids are not the P4Info's.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "model/program/program.h"
#include "model/text/json_document.h"

namespace interlock::thrift {

// `list` is a list of the file, such as "learn_lists", or of its pipelines, such as "tables".
std::vector<const JsonValue*> PipelineObjects(const Program& program, std::string_view list);
// Null if there is none of that name.
const JsonValue* FindPipelineObject(const Program& program, std::string_view list,
                                    std::string_view name);
// Empty if the object lacks the member.
std::string_view TextIn(const JsonValue& object, std::string_view member);
int32_t IdIn(const JsonValue& object);

}  // namespace interlock::thrift
