#include "api/thrift/pipeline_objects.h"

#include <charconv>

namespace interlock::thrift {

std::vector<const JsonValue*> PipelineObjects(const Program& program, std::string_view list) {
  std::vector<const JsonValue*> objects;
  if (!program.pipeline) return objects;
  const auto add = [&](const JsonValue& holder) {
    if (const JsonValue* found = holder.Find(list)) {
      for (const JsonValue& object : found->children) objects.push_back(&object);
    }
  };
  add(*program.pipeline);
  if (const JsonValue* pipelines = program.pipeline->Find("pipelines")) {
    for (const JsonValue& pipeline : pipelines->children) add(pipeline);
  }
  return objects;
}

const JsonValue* FindPipelineObject(const Program& program, std::string_view list,
                                    std::string_view name) {
  for (const JsonValue* object : PipelineObjects(program, list)) {
    if (TextIn(*object, "name") == name) return object;
  }
  return nullptr;
}

std::string_view TextIn(const JsonValue& object, std::string_view member) {
  const JsonValue* found = object.Find(member);
  return found == nullptr ? std::string_view() : found->text;
}

int32_t IdIn(const JsonValue& object) {
  const std::string_view digits = TextIn(object, "id");
  int32_t id = 0;
  std::from_chars(digits.begin(), digits.end(), id);
  return id;
}

}  // namespace interlock::thrift
