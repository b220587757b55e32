// A fuzz target gives one input to a parser. It may refuse the input, but must not crash, hang or
// leak. To add one, write its function and a `const Target` beside it; tests/fuzz/run finds it.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "model/intent/state.h"

namespace interlock::fuzz {

// A folder of docs/examples.
struct Example {
  // Empty if the folder has no such file.
  std::string File(std::string_view file) const;

  std::string name;
  std::shared_ptr<const Program> program;
  State state;                       // After `updates`.
  std::string updates;               // A transaction's body, from its vectors.
  std::vector<std::string> packets;  // The first few of its vectors.
};

using Seeds = std::vector<std::string>;

// An input's first byte picks the example, and `run` gets the rest.
struct Target {
  using Run = void(const Example& example, std::string_view input);
  using Sow = Seeds(const Example& example);

  Target(std::string_view target_name, Run* runner, Sow* sower);

  std::string_view name;
  Run* run;
  Sow* seeds;
};

size_t ExampleCount();
const Example& ExampleAt(size_t index);

// Nothing if protobuf refuses the input.
template <typename Message>
std::optional<Message> ParseAs(std::string_view input) {
  Message message;
  if (!message.ParseFromArray(input.data(), static_cast<int>(input.size()))) return std::nullopt;
  return message;
}

// For what must hold whatever the input.
void Require(bool holds, std::string_view what);
void Require(const Status& status);

}  // namespace interlock::fuzz
