#include "store/cluster/lineage.h"

#include <random>

#include "store/cluster/keys.h"

namespace interlock::cluster {
namespace {

constexpr uint64_t kKeptTerms = 1000;

TermRecord DecodeTerm(const Bytes& bytes) {
  TermRecord term;
  term.ParseFromString(bytes);
  return term;
}

}  // namespace

StatusOr<Lineage> Lineage::Of(const store::Settings& settings) {
  IL_ASSIGN_OR_RETURN(const auto terms, settings.ReadSettings(kTermSettings));
  return Lineage({terms.begin(), terms.end()});
}

Lineage::Lineage(const SettingChanges& settings) {
  for (const auto& [name, value] : settings) {
    if (value && name.starts_with(kTermSettings)) terms_[NumberOfKey(name)] = *value;
  }
}

bool Lineage::ends_in_cluster() const { return DecodeTerm(newest()).in_cluster(); }

Bytes Lineage::newest() const { return terms_.empty() ? Bytes() : terms_.rbegin()->second; }

SettingChanges Lineage::Add(uint64_t first_revision, bool in_cluster) const {
  std::random_device random;
  TermRecord term;
  term.set_id(std::uniform_int_distribution<uint64_t>()(random));
  term.set_first_revision(first_revision);
  term.set_in_cluster(in_cluster);
  const uint64_t place = terms_.empty() ? 0 : terms_.rbegin()->first + 1;
  SettingChanges changes = {{KeyIn(kTermSettings, place), term.SerializeAsString()}};
  if (place >= kKeptTerms) changes[KeyIn(kTermSettings, place - kKeptTerms)];
  return changes;
}

uint64_t Lineage::CommonEnd(const Lineage& other) const {
  std::optional<uint64_t> newest_common;
  for (const auto& [place, term] : terms_) {
    if (const auto theirs = other.terms_.find(place);
        theirs != other.terms_.end() && theirs->second == term)
      newest_common = place;
  }
  if (!newest_common) return 0;
  uint64_t end = UINT64_MAX;
  for (const Lineage* lineage : {this, &other}) {
    if (const auto next = lineage->terms_.upper_bound(*newest_common);
        next != lineage->terms_.end())
      end = std::min(end, DecodeTerm(next->second).first_revision());
  }
  return end;
}

}  // namespace interlock::cluster
