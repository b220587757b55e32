// What every backend must do. Instantiate the suite with a factory of subjects for yours.
#pragma once

#include <functional>
#include <map>
#include <memory>

#include <gtest/gtest.h>

#include "daemon/backend/backend.h"

namespace interlock::test {

// A fresh device, and the program and rows to try on it. It outlives its backends.
class BackendSubject {
 public:
  virtual ~BackendSubject() = default;

  virtual std::unique_ptr<Backend> MakeBackend() = 0;

  // A program whose first two tables take three rows each. The `other` one has the same two, but
  // does not fit a device that runs the first.
  virtual ProgramFiles Files(bool other) const;
  // For n from 1 to 4: a packed key, and values of the key's fields that match no other.
  virtual Bytes Key(int n) const { return NumberBytes(n, 1); }
  virtual std::vector<Bytes> Probe(int n) const { return {Key(n)}; }
  // For n from 1 to 8, different calls that suit entries and defaults.
  virtual Call CallOf(const Program& program, int n) const;
  // What the device answers to an insert into a full table.
  virtual absl::StatusCode FullCode() const { return absl::StatusCode::kResourceExhausted; }
};

using SubjectFactory = std::function<std::unique_ptr<BackendSubject>()>;

class BackendConformance : public testing::TestWithParam<SubjectFactory> {
 protected:
  // Keys and calls go by their numbers. Key 0 is the default, and call 0 the initial default's.
  using Numbers = std::map<int, int>;

  void SetUp() override { Load(false); }
  void Load(bool other);

  Write Change(DeviceTableIndex table, int key, std::optional<int> from,
               std::optional<int> to) const;
  Write Insert(DeviceTableIndex table, int key, int call) const {
    return Change(table, key, {}, call);
  }
  Write Delete(DeviceTableIndex table, int key, int call) const {
    return Change(table, key, call, {});
  }
  Status ApplyOne(const Write& write) { return backend_->Apply({&write, 1}).status; }

  // The call of the row that a key matches.
  int NumberFor(DeviceTableIndex table, int key);
  Numbers NumbersIn(DeviceTableIndex table, const SharedMap& rows) const;
  Numbers NumbersIn(DeviceTableIndex table);
  const std::string& NameOf(DeviceTableIndex table) const { return (*program_)[table].name; }

  std::unique_ptr<BackendSubject> subject_ = GetParam()();
  std::unique_ptr<Backend> backend_ = subject_->MakeBackend();
  std::shared_ptr<const Program> program_;

 private:
  Call CallOf(DeviceTableIndex table, int number) const;
  int NumberOf(DeviceTableIndex table, const Call& call) const;
};

}  // namespace interlock::test
