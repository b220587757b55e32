// Measures a JSON body as it arrives, so that one which would take far more memory than it is worth
// is refused before the rest of it is read, and the others are charged before they are parsed.
//
// It does not check the syntax, and takes any bytes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "model/base/limits.h"
#include "model/base/status.h"

namespace interlock::json {

class BodyGauge {
 public:
  // Takes the next piece. `sent` is the bytes that the client has sent so far, which are fewer than
  // the body's if it is compressed. An error is past a limit.
  Status Add(std::string_view piece, size_t sent);

  // The memory that the text takes, and then that of reading it and planning its updates.
  size_t text_cost() const { return 2 * bytes_; }
  size_t whole_cost() const;

 private:
  size_t bytes_ = 0;
  // Commas and opening brackets. Those in strings count too, since a program's files are strings.
  size_t values_ = 0;
  size_t updates_ = 0;  // The commas in the lists of the outermost object.
  size_t depth_ = 0;
  // The commas of each open list or object. The parser refuses any deeper one.
  std::array<uint32_t, limits::kRequestNesting + 2> commas_{};
  bool in_string_ = false;
  bool escaped_ = false;
};

}  // namespace interlock::json
