#include "model/loader/annotations.h"

#include <algorithm>

#include <absl/strings/ascii.h>

#include "model/loader/rules.h"
#include "model/program/builtins.h"
#include "model/program/names.h"

namespace interlock {
namespace {

struct AnnotatedField {
  std::string table;
  std::string field;
};

StatusOr<AnnotatedField> ParseArguments(const std::string& text) {
  if (!text.ends_with(')') || std::ranges::count(text, ',') != 1) {
    return Invalid("it takes two arguments; write (TABLE, FIELD)");
  }
  const size_t comma = text.find(',');
  return AnnotatedField{text.substr(1, comma - 1), text.substr(comma + 1, text.size() - comma - 2)};
}

// `link` has its source.
Status AddRefersTo(Program& program, Link link, const std::string& arguments) {
  IL_ASSIGN_OR_RETURN(const AnnotatedField to, ParseArguments(arguments));
  const Table& groups = program[program.multicast_groups];
  if (!to.table.starts_with("builtin::")) {
    IL_ASSIGN_OR_RETURN(link.to_table, FindTable(program, to.table));
    IL_ASSIGN_OR_RETURN(link.part.to, FindKeyField(program[link.to_table], to.field));
  } else if (to.table == groups.name && to.field == groups.key[0].name) {
    link.to_table = program.multicast_groups;
  } else {
    return Invalid("only one built-in field can be referred to; write ({}, {})", groups.name,
                   groups.key[0].name);
  }
  return AddLink(program, link);
}

// `field` has the annotated field as its source, so it is turned around.
Status AddReferencedBy(Program& program, const Link& field, const std::string& arguments) {
  IL_ASSIGN_OR_RETURN(const AnnotatedField from, ParseArguments(arguments));
  if (field.action) return Invalid("a parameter cannot be referred to; annotate a key field");
  const Table& groups = program[program.multicast_groups];
  const ActionIndex replicate = groups.actions[0].action;
  const StatusOr<size_t> param = FindParam(program[replicate], from.field);
  if (from.table != groups.name || !param.ok()) {
    return Invalid(
        "it takes replica.port or replica.instance of {}; for another source, put "
        "@refers_to there",
        groups.name);
  }
  if (*param == 0 && program[field.from_table].key[field.part.from].is_string) {
    MakeReplicaPortsStrings(program, 0);
  }
  return AddLink(program, {.from_table = program.multicast_groups,
                           .to_table = field.from_table,
                           .action = replicate,
                           .part = {.from_param = true, .from = *param, .to = field.part.from}});
}

// `link` has this field as its source.
template <typename Part>
Status AddLinksOf(const P4InfoDocument& document, const Part& part, const Link& link,
                  Program& program) {
  for (const bool refers : {true, false}) {
    const std::string_view name = refers ? "@refers_to" : "@referenced_by";
    for (const std::string& arguments : FindAnnotations(part.annotations(), name)) {
      const Status added = refers ? AddRefersTo(program, link, arguments)
                                  : AddReferencedBy(program, link, arguments);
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

void AddAnnotatedRoles(const P4InfoDocument& document, Program& program) {
  for (int i = 0; i < document.info().tables_size(); ++i) {
    for (const std::string& text : document.info().tables(i).preamble().annotations()) {
      // FindAnnotations() would take the spaces out of the role's name.
      const size_t open = text.find('(');
      if (open == std::string::npos ||
          absl::StripAsciiWhitespace(text.substr(0, open)) != "@p4runtime_role")
        continue;
      std::string role = text.substr(open + 1, text.rfind(')') - open - 1);
      absl::StripAsciiWhitespace(&role);
      if (role.size() >= 2 && role.front() == '"' && role.back() == '"')
        role = role.substr(1, role.size() - 2);
      program.tables[i].controller_role = std::move(role);
    }
  }
}

Status AddAnnotatedLinks(const P4InfoDocument& document, Program& program) {
  for (int t = 0; t < document.info().tables_size(); ++t) {
    const auto table = static_cast<TableIndex>(t);
    for (size_t i = 0; i < program[table].key.size(); ++i) {
      IL_RETURN_IF_ERROR(AddLinksOf(document, document.info().tables(t).match_fields(i),
                                    {.from_table = table, .part = {.from = i}}, program));
    }
    for (const TableAction& listed : program[table].actions) {
      for (size_t i = 0; i < program[listed.action].params.size(); ++i) {
        const Link outgoing = {
            .from_table = table, .action = listed.action, .part = {.from_param = true, .from = i}};
        IL_RETURN_IF_ERROR(AddLinksOf(
            document, document.info().actions(Raw(listed.action)).params(i), outgoing, program));
      }
    }
  }
  return OkStatus();
}

}  // namespace interlock
