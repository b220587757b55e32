// The benchmarks, one in each file; main.cc lists them. Each prints its figures and throws if the
// daemon gives a wrong result. None fails for being slow.
#pragma once

namespace interlock::benchmark {

// `quick` shrinks the work until only the results mean anything.
void Acl(bool quick);
void Bundle(bool quick);
void Checks(bool quick);
void ClusterCommits(bool quick);
void Commits(bool quick);
void Constraints(bool quick);
void Fabric(bool quick);
void Failover(bool quick);
void Front(bool quick);
void Growth(bool quick);
void Grpc(bool quick);
void HitIndexes(bool quick);
void Kernel(bool quick);
void Labs(bool quick);
void Layouts(bool quick);
void MemoryBudget(bool quick);
void Packets(bool quick);
void Routes(bool quick);
void Scale(bool quick);
void Stalls(bool quick);
void StatefulEntries(bool quick);
void Takeovers(bool quick);
void Tcam(bool quick);
void Veth(bool quick);

}  // namespace interlock::benchmark
