#include "api/rest/state_query.h"

#include "model/program/names.h"

namespace interlock::rest {

StatusOr<ApplyState> ReadApplyState(const Program& program, const Request& request) {
  ApplyState apply;
  IL_ASSIGN_OR_RETURN(apply.merge, QueryFlag(request, "merge"));
  IL_ASSIGN_OR_RETURN(apply.max_deletes, QueryNumber(request, "max_deletes", UINT64_MAX));
  for (const auto& [key, name] : request.query_list) {
    IL_ASSIGN_OR_RETURN(const TableIndex table, FindTable(program, name));
    apply.tables.push_back(table);
  }
  return apply;
}

}  // namespace interlock::rest
