// Builds a program's Translation, in step with the loading of its files.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>

#include "model/base/status.h"
#include "model/program/translation.h"

namespace interlock {

class P4InfoDocument;

// A type while the files are read. Fields point at it from the start.
struct TypeDraft {
  std::shared_ptr<TranslatedType> type;
  std::string uri;
  std::string listed_at;  // The place of the last list of its values, for messages.
  // From the target file.
  std::optional<bool> is_port;
  std::optional<bool> automatic;
};

struct TypeDrafts {
  std::map<std::string, TypeDraft, std::less<>> types;
  ControllerHeader packet_in;
  ControllerHeader packet_out;
};

// Finds the translated types, with the values of their @p4runtime_translation_mappings. A malformed
// annotation is among the program's faults.
TypeDrafts ReadTranslatedTypes(const P4InfoDocument& document, Program& program);
// Reads the target file's [types.NAME] sections.
Status ReadTypeSections(std::string_view file, const Program& program, TypeDrafts& drafts);
// Gives a value its number. `value` has the form of the type's field.
Status ListValue(TranslatedType& type, BytesView value, uint64_t number);

// Decides which types are ports, and sets Program::translation. The program has all its links.
// `egress_types` are those whose values become a packet's egress port.
Status FinishTranslation(TypeDrafts drafts, const std::set<const TranslatedType*>& egress_types,
                         Program& program);

}  // namespace interlock
