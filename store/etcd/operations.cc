// Builds the parts of a transaction.

#include "store/etcd/client.h"

namespace interlock::etcd {

pb::RequestOp Get(std::string key) { return GetRange(std::move(key), {}); }

pb::RequestOp GetRange(std::string first, std::string end, int64_t limit) {
  pb::RequestOp operation;
  pb::RangeRequest& range = *operation.mutable_request_range();
  range.set_key(std::move(first));
  range.set_range_end(std::move(end));
  range.set_limit(limit);
  return operation;
}

pb::RequestOp KeysOnly(pb::RequestOp get) {
  get.mutable_request_range()->set_keys_only(true);
  return get;
}

pb::RequestOp Put(std::string key, Bytes value, int64_t lease) {
  pb::RequestOp operation;
  pb::PutRequest& put = *operation.mutable_request_put();
  put.set_key(std::move(key));
  put.set_value(std::move(value));
  put.set_lease(lease);
  return operation;
}

pb::RequestOp DeleteRange(std::string first, std::string end) {
  pb::RequestOp operation;
  operation.mutable_request_delete_range()->set_key(std::move(first));
  operation.mutable_request_delete_range()->set_range_end(std::move(end));
  return operation;
}

pb::Compare CreatedAt(std::string key, int64_t revision) {
  pb::Compare compare;
  compare.set_target(pb::Compare::CREATE);
  compare.set_key(std::move(key));
  compare.set_create_revision(revision);
  return compare;
}

std::string EndOf(std::string prefix) {
  ++prefix.back();
  return prefix;
}

}  // namespace interlock::etcd
