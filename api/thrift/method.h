// The table of Thrift's calls. A call is a function of the switch and its arguments, which are
// numbered in their order, and it returns a Status or a StatusOr.
#pragma once

#include <span>
#include <string_view>
#include <type_traits>
#include <vector>

#include "api/thrift/exceptions.h"
#include "api/thrift/switch.h"
#include "api/thrift/wire/schema.h"

namespace interlock::thrift {

class Exchange;

struct Method {
  std::string_view name;
  Exception exception = Exception::kNone;
  void (*function)() = nullptr;
  // Knows the function's type. Calls with equal parameters share it, which saves compile time.
  void (*serve)(Exchange& exchange, void (*function)()) = nullptr;
  bool has_context = true;  // The first argument is `cxt_id`, which the function does not get.
  size_t more_bytes = 0;    // What its arguments may take beyond limits::kArgumentBytes.
};

// One call on one connection. The switch is locked neither while it is read nor while it is
// answered.
class Exchange {
 public:
  // Reads the rest of the message, runs the call and answers.
  static void Serve(Switch& sw, const MessageHeader& header, Reader& in, Writer& out);

  void Run(Fields arguments, absl::FunctionRef<Status(Switch&)> call, Fields result);

 private:
  Exchange(Switch& sw, const Method& method, MessageHeader reply, Reader& in, Writer& out)
      : switch_(sw), method_(method), reply_(std::move(reply)), in_(in), out_(out) {}

  Switch& switch_;
  const Method& method_;
  MessageHeader reply_;
  Reader& in_;
  Writer& out_;
};

template <typename Result, typename... Parameters>
void ServeFunction(Exchange& exchange, void (*erased)()) {
  const auto function = reinterpret_cast<Result (*)(Switch&, Parameters...)>(erased);
  [&](std::decay_t<Parameters>... arguments) {
    if constexpr (std::is_same_v<Result, Status>) {
      exchange.Run(Numbered(arguments...), [&](Switch& sw) { return function(sw, arguments...); },
                   {});
    } else {
      typename Result::value_type value{};
      const auto call = [&](Switch& sw) -> Status {
        IL_ASSIGN_OR_RETURN(value, function(sw, arguments...));
        return OkStatus();
      };
      exchange.Run(Numbered(arguments...), call, std::array{FieldOf(0, value)});
    }
  }(std::decay_t<Parameters>()...);
}

template <typename Result, typename... Parameters>
Method InContext(std::string_view name, Exception exception,
                 Result (*function)(Switch&, Parameters...)) {
  return {name, exception, reinterpret_cast<void (*)()>(function),
          ServeFunction<Result, Parameters...>};
}

template <typename Function>
Method Global(std::string_view name, Exception exception, Function function,
              size_t more_bytes = 0) {
  Method method = InContext(name, exception, function);
  method.has_context = false;
  method.more_bytes = more_bytes;
  return method;
}

using Methods = std::vector<Method>;
using Name = const std::string&;

// Of the service "standard".
Methods TableMethods();
Methods ProfileMethods();
Methods CellMethods();
Methods ConfigMethods();
Methods DeviceMethods();
// Of "simple_pre", or of "simple_pre_lag".
Methods MulticastMethods(bool with_lags);
// Of "simple_switch".
Methods MirroringMethods();
Methods QueueAndTimeMethods();

}  // namespace interlock::thrift
