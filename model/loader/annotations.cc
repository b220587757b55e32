#include "model/loader/annotations.h"

#include <algorithm>

#include <absl/strings/ascii.h>

#include "model/loader/rules.h"
#include "model/program/names.h"

namespace interlock {
namespace {

constexpr std::string_view kMulticastTable = "builtin::multicast_group_table";

struct AnnotatedField {
  std::string table;
  std::string field;
};

StatusOr<AnnotatedField> ParseArguments(const std::string& text) {
  if (!text.ends_with(')') || std::count(text.begin(), text.end(), ',') != 1) {
    return Invalid("it takes two arguments; write (TABLE, FIELD)");
  }
  const size_t comma = text.find(',');
  return AnnotatedField{text.substr(1, comma - 1), text.substr(comma + 1, text.size() - comma - 2)};
}

// `link` has its source.
Status AddRefersTo(Program& program, Link link, const std::string& arguments) {
  ASSIGN_OR_RETURN(const AnnotatedField to, ParseArguments(arguments));
  if (!to.table.starts_with("builtin::")) {
    ASSIGN_OR_RETURN(link.to_table, FindTable(program, to.table));
    ASSIGN_OR_RETURN(link.part.to, FindKeyField(program[*link.to_table], to.field));
  } else if (to.table != kMulticastTable || to.field != "multicast_group_id") {
    return Invalid("only one built-in field can be referred to; write ({}, multicast_group_id)",
                   kMulticastTable);
  }
  return AddLink(program, link);
}

// `link` has its destination.
Status AddReferencedBy(Program& program, Link link, const std::string& arguments) {
  ASSIGN_OR_RETURN(const AnnotatedField from, ParseArguments(arguments));
  if (!link.to_table) return Invalid("a parameter cannot be referred to; annotate a key field");
  if (from.table != kMulticastTable ||
      (from.field != "replica.port" && from.field != "replica.instance")) {
    return Invalid(
        "it takes replica.port or replica.instance of {}; for another source, put "
        "@refers_to there",
        kMulticastTable);
  }
  link.part.from = from.field == "replica.port" ? 0 : 1;
  return AddLink(program, link);
}

// `outgoing` and `incoming` have this field as their source and as their destination.
template <typename Part>
Status AddLinksOf(const P4InfoDocument& document, const Part& part, const Link& outgoing,
                  const Link& incoming, Program& program) {
  for (const bool refers : {true, false}) {
    const std::string_view name = refers ? "@refers_to" : "@referenced_by";
    for (const std::string& arguments : FindAnnotations(part.annotations(), name)) {
      const Status added = refers ? AddRefersTo(program, outgoing, arguments)
                                  : AddReferencedBy(program, incoming, arguments);
      if (added.ok()) continue;
      return document.At(part,
                         Invalid("{}{} on {}: {}", name, arguments, part.name(), MessageOf(added)));
    }
  }
  return OkStatus();
}

}  // namespace

std::vector<std::string> FindAnnotations(
    const google::protobuf::RepeatedPtrField<std::string>& annotations, std::string_view name) {
  std::vector<std::string> found;
  for (std::string text : annotations) {
    std::erase_if(text, absl::ascii_isspace);
    if (text.substr(0, text.find('(')) == name) found.push_back(text.substr(name.size()));
  }
  return found;
}

Status AddAnnotatedLinks(const P4InfoDocument& document, Program& program) {
  for (size_t t = 0; t < program.tables.size(); ++t) {
    const auto table = static_cast<TableIndex>(t);
    for (size_t i = 0; i < program[table].key.size(); ++i) {
      RETURN_IF_ERROR(AddLinksOf(document, document.info().tables(t).match_fields(i),
                                 {.from_table = table, .part = {.from = i}},
                                 {.to_table = table, .part = {.to = i}}, program));
    }
    for (const TableAction& listed : program[table].actions) {
      for (size_t i = 0; i < program[listed.action].params.size(); ++i) {
        const Link outgoing = {
            .from_table = table, .action = listed.action, .part = {.from_param = true, .from = i}};
        RETURN_IF_ERROR(AddLinksOf(document, document.info().actions(Raw(listed.action)).params(i),
                                   outgoing, {}, program));
      }
    }
  }
  return OkStatus();
}

}  // namespace interlock
