// gNMI's calls that have one request and one response. They know nothing of gRPC.
#pragma once

#include "api/gnmi/interfaces.h"
#include "api/service/budget.h"
#include "model/schema/gnmi/gnmi.pb.h"

namespace interlock::gnmi {

Status Capabilities(const wire::CapabilityRequest& request, wire::CapabilityResponse& response);
Status Get(Interfaces& interfaces, const wire::GetRequest& request, Allotment& allotment,
           wire::GetResponse& response);
// It is on disk, whole, before it returns OK. After an error nothing has changed.
Status Set(Interfaces& interfaces, const wire::SetRequest& request, wire::SetResponse& response);

}  // namespace interlock::gnmi
