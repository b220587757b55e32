// Turns a file into text, and points at places in it.
//
// Decoded text is valid UTF-8 whose lines end in '\n', whatever the editor or shell that saved it.
#pragma once

#include <string>
#include <string_view>

#include "model/base/status.h"

namespace interlock {

// Both count from 1. Line 0 stands for a file without lines, or for the file as a whole.
struct Position {
  int line = 0;
  int column = 0;
};

// The position that follows `text`, which starts at `start`.
Position After(std::string_view text, Position start = {1, 1});
// "NAME:LINE:COLUMN", or "NAME" for line 0.
std::string SpellPosition(std::string_view file, Position position);
// The same error, with its position before its message. OK stays OK.
Status At(std::string_view file, Position position, const Status& status);

Status CheckProgramFileSize(std::string_view file, std::string_view bytes);
// The error for a file that passes limits::kProgramNesting.
Status NestedTooDeeply();

// Takes UTF-8, UTF-16 and UTF-32 in either byte order, with or without a byte-order mark; any line
// ends; and trailing NUL or Ctrl-Z. Refuses other control characters, which mark a binary file.
// A byte of a legacy code page becomes U+FFFD, so it does no harm in a comment.
StatusOr<std::string> DecodeText(std::string_view file, std::string_view bytes);
// What DecodeText() would take a file for that has this start.
bool IsUtf16Or32(std::string_view start);

// For telling a user who gave the program in place of what the compiler makes of it.
bool LooksLikeP4Source(std::string_view text);

// Whether the text is UTF-8 in which decoding has replaced nothing.
bool IsIntactUtf8(std::string_view text);

}  // namespace interlock
