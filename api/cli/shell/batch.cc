#include "api/cli/shell/batch.h"

#include <utility>

namespace interlock::shell {
namespace {

std::string ListName(const std::string& kind, const Json& thing) {
  return fmt::format("{} {} {:010}", kind, thing.value("profile", thing.value("name", "")),
                     thing.value("id", uint64_t{0}));
}

}  // namespace

Json Batch::List::Whole() const {
  Json whole = update;
  whole.back()[key] = items();
  return whole;
}

std::string Batch::Spell() const {
  std::string text;
  const auto add = [&](const Json& update) {
    text.append(text.empty() ? "" : ",") += update.dump();
  };
  for (const Json& update : updates_) add(update);
  for (const auto& [name, list] : lists_) add(list.Whole());
  return text;
}

void Batch::Send(const char* op, const std::string& kind, const Json& thing) {
  if (!lists_.empty()) lists_.erase(ListName(kind, thing));
  updates_.push_back({{"op", op}, {kind, thing}});
}

void Batch::SendList(const char* op, const std::string& kind, const Json& thing, const char* key,
                     std::function<Json()> items) {
  lists_[ListName(kind, thing)] = {{{"op", op}, {kind, thing}}, key, std::move(items), line_};
}

void Batch::ChangeMulticastGroup(uint64_t id,
                                 std::function<std::vector<bmv2::Replica>()> replicas) {
  SendList("upsert", "multicast_group", {{"id", id}}, "replicas", [replicas = std::move(replicas)] {
    Json list = Json::array();
    for (const bmv2::Replica& replica : replicas()) {
      const Json port = std::visit([](const auto& value) { return Json(value); }, replica.second);
      list.push_back({{"port", port}, {"instance", replica.first}});
    }
    return list;
  });
}

void Batch::Discard() {
  Undo();
  *this = {};
}

std::vector<Json> Batch::TakeUpdates() {
  Keep();
  return std::exchange(updates_, {});
}

}  // namespace interlock::shell
