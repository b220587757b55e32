#include "daemon/main/offline.h"

#include "api/codec/json/writer.h"
#include "daemon/engine/history/check.h"
#include "model/base/printable.h"
#include "store/rocksdb/archive.h"
#include "store/rocksdb/rocks_journal.h"

namespace interlock {

Status RunOffline(const OfflineWork& work, const std::string& folder) {
  StoreSummary summary;
  const auto check = [&](const std::filesystem::path& path) -> Status {
    IL_ASSIGN_OR_RETURN(const auto journal, store::OpenJournalToRead(path));
    IL_ASSIGN_OR_RETURN(summary, CheckStore(*journal));
    return OkStatus();
  };
  IL_RETURN_IF_ERROR(work.restore.empty() ? check(folder)
                                          : store::Unpack(work.restore, folder, check));
  const bool sound = summary.warnings.empty();
  summary.warnings.insert(summary.warnings.end(), summary.violations.begin(),
                          summary.violations.end());
  for (const std::string& warning : summary.warnings)
    fmt::print(stderr, "warning: {}\n", Printable(warning));
  if (work.json) {
    json::Writer out;
    out.BeginObject()
        .Key("ok")
        .Bool(true)
        .Key("events")
        .Number(summary.events)
        .Key("records")
        .Number(summary.records);
    if (summary.revision) out.Key("revision").Number(*summary.revision);
    if (summary.snapshot) out.Key("snapshot").Number(*summary.snapshot);
    if (!summary.warnings.empty()) {
      out.Key("warnings").BeginArray();
      for (const std::string& warning : summary.warnings) out.String(warning);
      out.EndArray();
    }
    fmt::print("{}\n", out.EndObject().Take());
  } else if (!summary.revision) {
    fmt::print("{} is sound, and has no program yet\n", Printable(folder));
  } else {
    fmt::print("{} is {}: revision {}, {} records, {} events kept, {}\n", Printable(folder),
               sound ? "sound" : "whole, but awaits a repair", *summary.revision, summary.records,
               summary.events,
               summary.snapshot
                   ? fmt::format("which agree with the snapshot of revision {}", *summary.snapshot)
                   : "no snapshot yet");
  }
  return OkStatus();
}

}  // namespace interlock
