// What operators and their tools ask for.

#include "api/codec/json/answers.h"
#include "api/rest/handlers.h"
#include "model/device/switch_clock.h"

namespace interlock::rest {

StatusOr<Reply> GetHealth(Context& context, Request& /*request*/) {
  const Health health = context.service.health();
  json::Writer out;
  json::WriteHealth(out, health);
  Reply reply = JsonReply(out);
  if (health.condition != Health::Condition::kOk) reply.status = 503;
  return reply;
}

StatusOr<Reply> GetClock(Context& /*context*/, Request& /*request*/) {
  json::Writer out;
  out.BeginObject().Key("elapsed_us").Number(MicrosecondsSinceStart());
  return JsonReply(out.Key("unix_time_us").Number(UnixMicroseconds()).EndObject());
}

StatusOr<Reply> GetMetrics(Context& context, Request& /*request*/) {
  return Reply{.body = context.service.MetricsText(),
               .content_type = "text/plain; version=0.0.4; charset=utf-8"};
}

// After a failure the archive lacks its last file, which the client and a restore both notice.
StatusOr<Reply> GetBackup(Context& context, Request& /*request*/) {
  IL_ASSIGN_OR_RETURN(Service::BackupSender sender, context.service.Backup());
  const auto stream = [sender = std::move(sender)](Outlet& outlet) {
    sender([&](BytesView piece) { return outlet.Send(piece); }).IgnoreError();
  };
  return Reply{.stream = stream, .content_type = "application/x-tar"};
}

}  // namespace interlock::rest
