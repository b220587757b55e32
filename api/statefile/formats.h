// One reader for each format, in the file of its name. Their text comes from DecodeText().
#pragma once

#include <string>
#include <string_view>

#include "api/statefile/document.h"

namespace interlock::statefile {

// The tree that the same content would have as JSON.
StatusOr<JsonValue> ParseYaml(const Source& source, std::string_view text);
// The P4 tutorials' s1-runtime.json.
bool IsRuntimeKey(std::string_view key);
StatusOr<Document> ReadRuntimeFile(const Source& source, const JsonValue& root);
StatusOr<Document> ReadCommandFile(const Source& source, std::string_view text);
StatusOr<Document> ReadWriteRequest(const Source& source, const std::string& text);

}  // namespace interlock::statefile
