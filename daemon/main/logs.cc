#include "daemon/main/logs.h"

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>

#include "api/json/writer.h"
#include "daemon/engine/log_field.h"
#include "model/base/bytes.h"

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
    std::string_view rest(log.payload.data(), log.payload.size());
    add("message", Quoted(Take(rest, rest.find(kLogFieldMark))));
    while (!Take(rest, 1).empty()) {
      std::string_view field = Take(rest, rest.find(kLogFieldMark));
      const std::string_view name =
          Take(field, field.find_first_not_of("abcdefghijklmnopqrstuvwxyz_"));
      Take(field, 1);
      add(name, Spelled(field));
    }
    line += json_ ? "}\n" : "\n";
    out.append(line.data(), line.data() + line.size());
  }

 private:
  static std::string Quoted(std::string_view text) { return json::Writer().String(text).Take(); }

  std::string Spelled(std::string_view value) const {
    const std::string_view plain = json_ ? "0123456789" : "0123456789abcdefghijklmnopqrstuvwxyz";
    const bool bare = !value.empty() && value.find_first_not_of(plain) == std::string_view::npos &&
                      (value[0] != '0' || value.size() == 1);
    return bare ? std::string(value) : Quoted(value);
  }

  const bool json_;
};

}  // namespace

void StartLogging(const LogOptions& options) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt("interlockd"));
  spdlog::set_formatter(std::make_unique<FieldFormatter>(options.format == "json"));
  spdlog::set_level(spdlog::level::from_str(options.level));
}

}  // namespace interlock
