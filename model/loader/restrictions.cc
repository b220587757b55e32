#include "model/loader/restrictions.h"

#include <algorithm>
#include <optional>
#include <set>
#include <utility>

#include "model/base/printable.h"
#include "model/loader/annotations.h"

namespace interlock {
namespace {

using Annotations = google::protobuf::RepeatedPtrField<std::string>;

void SkipSpace(std::string_view& text) { Take(text, text.find_first_not_of(" \t\r\n")); }

// Takes "@name" from the front of an annotation, and returns the name.
std::string_view TakeAnnotationName(std::string_view& text) {
  Take(text, text.find_first_not_of("@ \t\r\n"));
  return Take(text, text.find_first_of("([ \t\r\n"));
}

// The compiler keeps the strings of `("a" "b")` apart. Each becomes a line, so that a comment ends
// with its string.
std::optional<std::string> QuotedLines(std::string_view arguments) {
  const auto accept = [&](std::string_view sign) {
    SkipSpace(arguments);
    return arguments.starts_with(sign) && !Take(arguments, 1).empty();
  };
  if (!accept("(")) return std::nullopt;
  std::optional<std::string> lines;
  while (accept("\"")) {
    (lines ? lines->append("\n") : lines.emplace()).append(Take(arguments, arguments.find('"')));
    Take(arguments, 1);
  }
  if (!accept(")")) return std::nullopt;
  SkipSpace(arguments);
  return arguments.empty() ? lines : std::nullopt;
}

bool IsUnsupported(const Annotations& annotations) {
  return !FindAnnotations(annotations, "@unsupported").empty();
}

// As in p4-constraints, only the first restriction counts. SAI's unioned P4Info has one from each
// kind of switch, and they are not meant to hold together.
template <typename Part, typename Owner>
void ReadOwnerRules(P4InfoDocument& document, const Part& part, std::string_view name, Owner& owner,
                    Program& program) {
  owner.unsupported = IsUnsupported(part.preamble().annotations());
  bool found = false;
  for (std::string_view annotation : part.preamble().annotations()) {
    if (TakeAnnotationName(annotation) != name) continue;
    if (std::exchange(found, true)) {
      document.Warn(part, fmt::format("{} has several @{}, and only the first is enforced; "
                                      "join them with semicolons",
                                      Printable(owner.name), name));
    } else if (std::optional<std::string> text = QuotedLines(annotation)) {
      owner.restrictions.push_back({*std::move(text), document.PlaceOf(part)});
    } else {
      program.faults.push_back(fmt::format(
          R"({}: the {} of {} is not in double quotes, or has one within it; write @{}("..."))",
          document.PlaceOf(part), name, owner.name, name));
    }
  }
}

void ReadTableRules(P4InfoDocument& document, const p4info::Table& part, Table& table,
                    Program& program) {
  ReadOwnerRules(document, part, "entry_restriction", table, program);
  for (int i = 0; i < part.match_fields_size(); ++i)
    table.key[i].unsupported = IsUnsupported(part.match_fields(i).annotations());
  std::set<uint32_t> unsupported;
  for (const p4info::ActionRef& ref : part.action_refs()) {
    if (IsUnsupported(ref.annotations())) unsupported.insert(ref.id());
  }
  for (TableAction& listed : table.actions)
    listed.unsupported = unsupported.contains(program[listed.action].id);
}

void ReadMulticastSizes(const P4InfoDocument& document, Program& program) {
  const p4info::PlatformProperties& given = document.info().pkg_info().platform_properties();
  const MulticastSizes sizes{given.multicast_group_table_size(),
                             given.multicast_group_table_total_replicas(),
                             given.multicast_group_table_max_replicas_per_entry()};
  if (std::min({sizes.groups, sizes.replicas, sizes.replicas_per_group}) >= 0) {
    program.multicast_sizes = sizes;
    return;
  }
  program.faults.push_back(document.PlaceOf(given) +
                           ": platform_properties has a negative size; use 0 for no limit");
}

// Whether the annotation is known to state no rule, or one that is kept on this kind of message.
bool NeedsNoWarning(std::string_view name, std::string_view holder) {
  // Each word has a space on both sides.
  constexpr std::string_view kAnywhere =
      " alias brief composite_field controller_header corelib defaultonly deprecated description "
      "field_list file format globalname hidden id line min_width name noSideEffects noWarn "
      "nonessential_for_upgrade p4runtime_role p4runtime_translation "
      "p4runtime_translation_mappings padding pkginfo pure reinstall_during_upgrade tableonly ";
  const auto among = [](std::string_view words, std::string_view word) {
    return words.find(fmt::format(" {} ", word)) != std::string_view::npos;
  };
  if (name == "entry_restriction") return holder == "Table";
  if (name == "action_restriction") return holder == "Action";
  if (name == "unsupported") return among(" Table Action ActionRef MatchField Param ", holder);
  if (name == "refers_to" || name == "referenced_by") return among(" MatchField Param ", holder);
  return name.starts_with("sai_") || name.starts_with("proto_") || among(kAnywhere, name);
}

std::string_view ConsequenceOf(std::string_view name) {
  if (name == "oneshot") return "the table takes members and groups as well as action sets";
  if (name == "mode") return "a meter has the type of its spec, and a selector shares by weight";
  return "no rule that it states here is checked";
}

// Warns once for each name, at its first use.
class AnnotationSurvey {
 public:
  explicit AnnotationSurvey(P4InfoDocument& document) : document_(document) {}

  // `holder` is the message itself, unless that is a preamble.
  void Visit(const P4InfoDocument::Message& message, const P4InfoDocument::Message& holder) {
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    std::vector<const google::protobuf::FieldDescriptor*> fields;
    reflection.ListFields(message, &fields);
    for (const google::protobuf::FieldDescriptor* field : fields) {
      if (field->name() == "annotations" && field->message_type() == nullptr) {
        for (int i = 0; i < reflection.FieldSize(message, field); ++i)
          Note(reflection.GetRepeatedString(message, field, i), holder);
      } else if (field->message_type() == nullptr || field->name() == "type_info") {
        continue;
      } else if (field->is_repeated()) {
        for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
          const auto& part = reflection.GetRepeatedMessage(message, field, i);
          Visit(part, part);
        }
      } else {
        const auto& part = reflection.GetMessage(message, field);
        Visit(part, field->name() == "preamble" ? holder : part);
      }
    }
  }

 private:
  static constexpr size_t kMostNames = 32;

  void Note(std::string_view annotation, const P4InfoDocument::Message& holder) {
    const std::string_view name = TakeAnnotationName(annotation);
    if (name.empty() || NeedsNoWarning(name, holder.GetDescriptor()->name()) ||
        warned_.size() == kMostNames || !warned_.emplace(name).second)
      return;
    document_.Warn(holder, fmt::format("@{} is not enforced, so {}", Printable(name.substr(0, 60)),
                                       ConsequenceOf(name)));
  }

  P4InfoDocument& document_;
  std::set<std::string> warned_;
};

}  // namespace

void ReadRestrictions(P4InfoDocument& document, Program& program) {
  const p4info::P4Info& info = document.info();
  for (int i = 0; i < info.tables_size(); ++i)
    ReadTableRules(document, info.tables(i), program.tables[i], program);
  for (int i = 0; i < info.actions_size(); ++i) {
    const p4info::Action& part = info.actions(i);
    Action& action = program.actions[i];
    ReadOwnerRules(document, part, "action_restriction", action, program);
    for (int j = 0; j < part.params_size(); ++j)
      action.params[j].unsupported = IsUnsupported(part.params(j).annotations());
  }
  ReadMulticastSizes(document, program);
  AnnotationSurvey(document).Visit(info, info);
}

}  // namespace interlock
