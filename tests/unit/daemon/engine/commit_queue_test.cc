#include "daemon/engine/commit/commit_queue.h"

#include <array>

#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

TEST(CommitQueue, CapsAGroupAndHandsTheRestToTheNextLeader) {
  const auto state = std::make_shared<const State>();
  std::vector<size_t> groups;
  CommitQueue queue(state, 2, [&](std::span<Ticket* const> group) {
    groups.push_back(group.size());
    return CommitQueue::Verdict{group.size()};
  });
  std::array<Ticket, 5> tickets;
  for (Ticket& ticket : tickets) {
    ticket.state = state;
    queue.Enqueue(ticket, 0);
  }
  for (Ticket& ticket : tickets) {
    queue.Await(ticket);
    EXPECT_EQ(ticket.fate, Ticket::Fate::kDone);
  }
  EXPECT_EQ(groups, (std::vector<size_t>{2, 2, 1}));
}

}  // namespace
}  // namespace interlock::test
