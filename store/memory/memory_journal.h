// A journal that lives and ends with its process. It writes no file and starts no thread.
#pragma once

#include <cstddef>
#include <memory>

#include "store/journal.h"

namespace interlock::store {

// A snapshot drops the oldest events that it covers until the rest, with their programs, take at
// most `history_bytes`. So its size follows the state's, however long it runs. It refuses backups
// and files.
std::unique_ptr<Journal> MakeMemoryJournal(size_t history_bytes = size_t{4} << 20);

}  // namespace interlock::store
