// The parts of the daemon's intent that commands have needed, with the batch applied to them.
//
// Each part is loaded on first use, at `revision_` or later. The mirror is right as long as no
// event after that revision touches a loaded part; once one does, its owner makes a new one.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "api/bmv2/nodes.h"
#include "api/cli/shell/things.h"

namespace interlock::shell {

using Numbered = std::map<uint64_t, Json>;

// A PUT that no transaction can hold.
struct CellWrite {
  enum class Kind : uint8_t { kCells, kQueues, kHash };

  std::string path;
  std::string body;
  Kind kind = Kind::kCells;
};

class Mirror {
 public:
  // Unless it `needs_program`, a daemon without one has an empty catalog.
  static StatusOr<std::unique_ptr<Mirror>> Open(remote::Daemon& daemon, bool needs_program);
  Mirror(remote::Daemon& daemon, uint64_t revision, const Json& program)
      : daemon_(daemon), revision_(revision), catalog_(program), has_program_(!program.empty()) {}

  remote::Daemon& daemon() { return daemon_; }
  const Catalog& catalog() const { return catalog_; }
  Batch& batch() { return batch_; }
  // Every part then starts with nothing in it, and writes to cells are only collected. Such a
  // mirror must not commit.
  void PretendEmpty() { empty_ = true; }
  // The same, for a program that the daemon does not run yet, and so cannot be asked about. As in
  // bmv2, multicast and mirroring belong to no program, so the batch starts with the daemon's.
  Status Stage();
  bool staged() const { return staged_; }
  std::vector<CellWrite> TakeCellWrites() { return std::exchange(cell_writes_, {}); }
  Status PutCells(CellWrite write);

  StatusOr<Things*> Entries(const TableInfo& table);
  StatusOr<Things*> InProfile(bmv2::Kind kind, const std::string& profile);
  StatusOr<Things*> Members(const ProfileInfo& of) {
    return InProfile(bmv2::Kind::kMember, of.name);
  }
  StatusOr<Things*> Groups(const ProfileInfo& of) { return InProfile(bmv2::Kind::kGroup, of.name); }
  StatusOr<bmv2::Nodes*> MulticastNodes();
  StatusOr<Numbered*> CloneSessions() { return NumberedPart("clone_session", "", "id"); }
  StatusOr<Numbered*> MeterCells(const std::string& meter) {
    return NumberedPart("meter", meter, "index");
  }
  // The values as the daemon spells them, each mapped to true.
  StatusOr<ByName<bool>*> ValueSet(const std::string& name);
  // GET /v1/state. Updates that are made from it bypass the parts, so the mirror is then spent.
  StatusOr<Json> WholeState();
  // An entry's item in a list of what changes with no update, such as counts and hit indexes; empty
  // until the entry is committed. The list is read once, and kept until a write or DropSamples().
  StatusOr<Json> Sample(const std::string& path, const TableInfo& table,
                        const std::string& identity);
  void DropSamples() { samples_.clear(); }
  bool spent() const { return holds_everything_ || missed_learning_; }

  // Moves on to the latest revision. False if the mirror is stale.
  StatusOr<bool> CatchUp();
  // Sends the batch as one transaction. False, with nothing changed, if the mirror is stale.
  StatusOr<bool> Commit();

 private:
  Status LoadNotes();
  StatusOr<std::vector<Json>> List(const std::string& path, const std::string& list);
  StatusOr<Numbered*> NumberedPart(const std::string& kind, const std::string& owner,
                                   const char* number);
  StatusOr<Json> Send(const std::string& updates);
  bool Touches(const Json& event) const;

  remote::Daemon& daemon_;
  uint64_t revision_;
  Catalog catalog_;
  bool has_program_;
  Batch batch_;
  ByName<ByName<Json>> samples_;
  std::vector<CellWrite> cell_writes_;
  ByName<std::vector<Json>> carried_;  // What an empty mirror has all the same, by its path.
  bool empty_ = false;
  bool staged_ = false;
  bool holds_everything_ = false;
  bool missed_learning_ = false;  // Its events do not stop a commit.
  // As they were loaded. A part reads its notes once, and then keeps them itself.
  std::optional<bmv2::Notes> notes_;
  std::optional<bmv2::Nodes> nodes_;
  // By an update's kind, a space, and the name of the table, profile, meter or value set.
  ByName<Things> things_;
  ByName<Numbered> numbered_;
  ByName<ByName<bool>> value_sets_;
};

}  // namespace interlock::shell
