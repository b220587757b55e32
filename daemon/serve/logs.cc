#include "daemon/serve/logs.h"

#include <poll.h>
#include <unistd.h>

#include <climits>
#include <mutex>

#include <google/protobuf/stubs/logging.h>
#include <grpc/support/log.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "api/codec/json/writer.h"
#include "daemon/engine/telemetry/log.h"
#include "model/base/printable.h"

namespace interlock {
namespace {

// Both formats quote as JSON does.
class FieldFormatter final : public spdlog::formatter {
 public:
  explicit FieldFormatter(bool json) : json_(json) {}

  std::unique_ptr<spdlog::formatter> clone() const override {
    return std::make_unique<FieldFormatter>(json_);
  }

  void format(const spdlog::details::log_msg& log, spdlog::memory_buf_t& out) override {
    std::string line;
    const auto add = [&](std::string_view name, const std::string& value) {
      line += json_ ? fmt::format("{}{}:", line.empty() ? '{' : ',', Quoted(name))
                    : fmt::format("{}{}=", line.empty() ? "" : " ", name);
      line += value;
    };
    add("time",
        json::Writer()
            .Time(std::chrono::duration_cast<std::chrono::microseconds>(log.time.time_since_epoch())
                      .count())
            .Take());
    add("level", Spelled(spdlog::level::to_string_view(log.level).data()));
    add("message", Quoted({log.payload.data(), log.payload.size()}));
    for (const LogField& field : FieldsOfLogLine())
      add(field.name, field.is_number ? field.value : Spelled(field.value));
    line += json_ ? "}\n" : "\n";
    out.append(line.data(), line.data() + line.size());
  }

 private:
  static std::string Quoted(std::string_view text) {
    return Printable(json::Writer().String(text).Take());
  }

  std::string Spelled(std::string_view text) const {
    const bool bare = !json_ && !text.empty() &&
                      text.find_first_not_of("0123456789abcdefghijklmnopqrstuvwxyz") == text.npos;
    return bare ? std::string(text) : Quoted(text);
  }

  const bool json_;
};

// A pipe that polls as writable has room for PIPE_BUF bytes, so a longer line is cut to that.
class DroppingSink final : public spdlog::sinks::base_sink<std::mutex> {
  void sink_it_(const spdlog::details::log_msg& log) override {
    spdlog::memory_buf_t line;
    formatter_->format(log, line);
    line.resize(std::min<size_t>(line.size(), PIPE_BUF));
    line[line.size() - 1] = '\n';
    pollfd errors{STDERR_FILENO, POLLOUT, 0};
    if (poll(&errors, 1, 0) == 1) std::fwrite(line.data(), 1, line.size(), stderr);
  }
  void flush_() override {}
};

}  // namespace

void StartLogging(const LogOptions& options) {
  spdlog::set_default_logger(options.drops_lines ? spdlog::create<DroppingSink>("interlockd")
                                                 : spdlog::stderr_logger_mt("interlockd"));
  spdlog::set_formatter(std::make_unique<FieldFormatter>(options.format == "json"));
  spdlog::set_level(spdlog::level::from_str(options.level));
  // These libraries would write to standard error themselves, and quote what clients have sent.
  gpr_set_log_function([](gpr_log_func_args* log) { spdlog::warn("gRPC: {}", log->message); });
  google::protobuf::SetLogHandler(
      [](google::protobuf::LogLevel, const char*, int, const std::string& message) {
        spdlog::warn("protobuf: {}", message);
      });
}

}  // namespace interlock
