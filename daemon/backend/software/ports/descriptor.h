// The one owner of a file descriptor. It may hold the -1 of a call that failed.
#pragma once

#include <unistd.h>

#include <utility>

namespace interlock::ports {

class Descriptor {
 public:
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  ~Descriptor() {
    if (valid()) close(number_);
  }

  bool valid() const { return number_ >= 0; }
  int get() const { return number_; }

 private:
  int number_;
};

}  // namespace interlock::ports
