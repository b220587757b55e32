// What a value or a key of one program becomes in the next. Fields go by their names.
#pragma once

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

StatusOr<Bytes> MigrateValue(const Field& from, const Field& to, BytesView value);
StatusOr<Bytes> MigrateKey(const Table& from, const Table& to, BytesView key);

}  // namespace interlock
