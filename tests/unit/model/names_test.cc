#include "model/program/names.h"

#include <random>

#include "tests/lib/support/support.h"

namespace interlock::test {
namespace {

TEST(IndexedNames, ResolveAsASearchWould) {
  std::mt19937_64 random(Seed());
  const auto spelling = [&] {
    std::string text(1, static_cast<char>('a' + random() % 6));
    for (auto parts = random() % 3; parts > 0; --parts)
      text += {'.', static_cast<char>('a' + random() % 6)};
    return text;
  };
  Program plain;
  for (const TableRole role : {TableRole::kProgram, TableRole::kMeter}) {
    for (int i = 0; i < 40; ++i) {
      Table& table = plain.tables.emplace_back();
      table.name = spelling();
      table.alias = spelling();
      table.role = role;
    }
  }
  Program indexed = plain;
  IndexNames(indexed);
  ASSERT_EQ(indexed.table_names.size(), 2);
  for (int i = 0; i < 500; ++i) {
    const std::string name = spelling();
    for (const TableRole role : {TableRole::kProgram, TableRole::kMeter})
      ASSERT_TRUE(FindTable(indexed, name, role) == FindTable(plain, name, role)) << name;
  }
}

}  // namespace
}  // namespace interlock::test
