// The device's queues and hashes.
#include <algorithm>

#include <absl/strings/escaping.h>

#include "api/codec/json/control_requests.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "api/service/device_settings.h"
#include "model/text/json_document.h"

namespace interlock::rest {
namespace {

void WriteHashParameters(json::Writer& out, const HashSetting& setting) {
  out.BeginObject();
  if (const auto* crc = std::get_if<CrcParameters>(&setting.parameters)) {
    out.Key("bits").Number(crc->bits);
    out.Key("polynomial").String(fmt::format("{:#x}", crc->polynomial));
    out.Key("initial_remainder").String(fmt::format("{:#x}", crc->initial_remainder));
    out.Key("final_xor").String(fmt::format("{:#x}", crc->final_xor));
    out.Key("reflect_data").Bool(crc->reflects_data);
    out.Key("reflect_remainder").Bool(crc->reflects_remainder);
  } else {
    out.Key("key").String(absl::BytesToHexString(std::get<Bytes>(setting.parameters)));
  }
  out.EndObject();
}

std::string AlgorithmOf(const HashSetting& setting) {
  const auto* crc = std::get_if<CrcParameters>(&setting.parameters);
  return crc == nullptr ? "toeplitz" : fmt::format("crc{}_custom", crc->bits);
}

std::string_view TextIn(const JsonValue& object, std::string_view key) {
  const JsonValue* member = object.Find(key);
  return member == nullptr ? std::string_view() : member->text;
}

}  // namespace

StatusOr<Reply> GetQueues(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, &DataPlane::queues));
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "queues"));
  const std::vector<QueueStatus> queues = plane->ListQueues();
  const Page::Span span = page.SpanOf(queues.size());
  json::Writer out;
  out.BeginObject().Key("queues").BeginArray();
  for (size_t i = span.first; i < span.end; ++i) {
    const QueueStatus& queue = queues[i];
    out.BeginObject().Key("port").Number(queue.port).Key("priority").Number(queue.priority);
    out.Key("depth").Number(queue.depth).Key("rate").Number(queue.rate);
    out.Key("waiting").Number(queue.waiting).Key("dropped").Number(queue.dropped).EndObject();
  }
  page.WriteNext(out.EndArray(), span);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> PutQueues(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const QueueSetting setting, json::ReadQueueSetting(std::move(request.body)));
  IL_RETURN_IF_ERROR(SetQueues(context.service, setting));
  json::Writer out;
  return JsonReply(out.BeginObject().EndObject());
}

StatusOr<Reply> GetHashes(Context& context, Request& request) {
  IL_RETURN_IF_ERROR(DataPlaneOf(context, &DataPlane::hashes).status());
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "hashes"));
  IL_ASSIGN_OR_RETURN(const std::vector<HashSetting> stored, StoredHashes(context.service));
  const JsonValue* pipeline = state->program()->pipeline.get();
  const JsonValue* calculations = pipeline != nullptr ? pipeline->Find("calculations") : nullptr;
  const Page::Span span = page.SpanOf(calculations != nullptr ? calculations->children.size() : 0);
  json::Writer out;
  out.BeginObject().Key("hashes").BeginArray();
  for (size_t i = span.first; calculations != nullptr && i < span.end; ++i) {
    const std::string_view name = TextIn(calculations->children[i], "name");
    const std::string_view algorithm = TextIn(calculations->children[i], "algo");
    out.BeginObject().Key("name").String(name).Key("algorithm").String(algorithm);
    const auto set = std::ranges::lower_bound(stored, name, {}, &HashSetting::calculation);
    if (set != stored.end() && set->calculation == name && AlgorithmOf(*set) == algorithm)
      WriteHashParameters(out.Key("parameters"), *set);
    out.EndObject();
  }
  page.WriteNext(out.EndArray(), span);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> PutHash(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const HashSetting setting,
                      json::ReadHashSetting(request.name, std::move(request.body)));
  IL_RETURN_IF_ERROR(SetHash(context.service, setting));
  json::Writer out;
  WriteHashParameters(out, setting);
  return JsonReply(out);
}

}  // namespace interlock::rest
