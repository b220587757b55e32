// A model of an IndexedProgram's device that checks the hitless promise after every write.
//
// It shares no code with the planner. Any row of a source may be hit, and a packet that has hit it
// may look its address up in the dependents at any time until the next wait.
#pragma once

#include <set>
#include <span>

#include "tests/simulation/indexed/ledger.h"

namespace interlock::simulation {

struct PlainRow {
  std::vector<uint32_t> indexes;
  uint32_t value = 0;  // Of x.
  uint32_t mask = 0;
  int32_t priority = 0;
  std::optional<uint32_t> address;
  uint32_t result = 0;

  auto operator<=>(const PlainRow&) const = default;
};

class IndexWatcher {
 public:
  explicit IndexWatcher(const Layout& layout)
      : layout_(layout), rows_(layout.size()), hits_(layout.size()) {}

  // From here on, packets may get what any of the ledgers gives them. Unless `hitless`, only
  // each write's own sense is checked.
  void Expect(std::span<const Ledger> ledgers, bool hitless);
  // Tries every packet, as after writes that packets have not seen one by one.
  void CheckPackets();
  void Write(size_t table, const std::optional<PlainRow>& before,
             const std::optional<PlainRow>& after);
  // The packets in flight have left.
  void Wait();
  // The device does exactly what the ledger says, and has no row beyond that.
  void CheckAtRest(const Ledger& ledger);

  // What went wrong first; empty if nothing has.
  const std::string& fault() const { return fault_; }

 private:
  struct Hit {
    uint32_t address;
    uint32_t identity;
    size_t part;  // Among its entry's indexes; unknown under the follow policy.
    auto operator<=>(const Hit&) const = default;
  };
  // A live entry, with the identity of each source and, unless it names all, the part.
  struct Rule {
    Item item;
    std::vector<std::pair<uint32_t, std::optional<size_t>>> sources;
    int64_t rank;  // The highest wins, and any of several.
  };
  struct Side {
    std::vector<std::vector<Rule>> rules;  // By table.
    std::map<uint32_t, bool> reserved;     // By identity.
  };
  // For some sources, the only address to try.
  using Focus = std::map<size_t, uint32_t>;

  void Fail(const std::string& fault);
  Side Study(const Ledger& ledger) const;
  void NoteHit(size_t table, const PlainRow& row);
  void CheckTable(size_t table, const Focus& focus, std::vector<Hit>& hits);
  void CheckPacket(size_t table, const std::vector<Hit>& hits);

  const Layout& layout_;
  std::vector<std::set<PlainRow>> rows_;
  std::vector<std::set<Hit>> hits_;
  std::vector<Side> sides_;
  bool hitless_ = true;
  std::string fault_;
};

}  // namespace interlock::simulation
