// What holds for hit indexes and their links, whether the pipeline or the target file gives them.
//
// The errors name no file; the caller adds the position.
#pragma once

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

// Gives the table a hit index with the policy's default memory.
Status GiveHitIndex(Table& table, IndexPolicy policy = IndexPolicy::kFollow);

// Makes a key field of `dependent` hold the hit index of `link.source`, which has its final size
// and memory. `carried_bits` of the index survive the way there.
Status AddIndexField(Program& program, TableIndex dependent, IndexField link,
                     int carried_bits = 64);

// Refuses an enforced link that gives an index field a second source, and warns of an inferred one.
Status CheckLinksToIndexFields(Program& program);

}  // namespace interlock
