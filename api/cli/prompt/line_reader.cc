#include "api/cli/prompt/line_reader.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

#include "model/text/text.h"

namespace interlock::shell {
namespace {

Status CannotRead(const std::string& file) {
  return Invalid("cannot read {}: {}", file, std::generic_category().message(errno));
}

}  // namespace

LineReader::LineReader(const std::string& file)
    : file_(file == "-" ? "standard input" : file),
      descriptor_(file == "-" ? STDIN_FILENO : open(file.c_str(), O_RDONLY | O_CLOEXEC)) {
  if (descriptor_ < 0) status_ = CannotRead(file_);
}

LineReader::~LineReader() {
  if (descriptor_ > STDIN_FILENO) close(descriptor_);
}

bool LineReader::ReadMore() {
  if (ended_ || !status_.ok()) return false;
  char block[1 << 14];
  const ssize_t size = read(descriptor_, block, sizeof block);
  if (size < 0 && errno != EINTR) status_ = CannotRead(file_);
  if (size > 0) unread_.append(block, size);
  ended_ = size == 0;
  status_.Update(CheckProgramFileSize(file_, unread_));
  return !ended_ && status_.ok();
}

bool LineReader::HasLine() {
  pollfd input{.fd = descriptor_, .events = POLLIN};
  for (size_t seen = 0; lines_.empty() && unread_.find('\n', seen) == std::string::npos;) {
    seen = unread_.size();
    if (poll(&input, 1, 0) != 1 || !ReadMore()) return false;
  }
  return true;
}

std::optional<StatusOr<std::string>> LineReader::Next() {
  while (lines_.empty()) {
    size_t end = unread_.find('\n');
    for (size_t seen = unread_.size(); end == std::string::npos && ReadMore();
         seen = unread_.size()) {
      end = unread_.find('\n', seen);
    }
    const bool wide = !std::exchange(started_, true) && IsUtf16Or32(unread_);
    while (wide && ReadMore()) {
    }
    if (!status_.ok() || unread_.empty()) return std::nullopt;
    const size_t size = wide || end == std::string::npos ? unread_.size() : end + 1;
    const StatusOr<std::string> text = DecodeText(file_, std::string_view(unread_).substr(0, size));
    unread_.erase(0, size);
    if (!text.ok() && wide) {
      status_ = text.status();
      return std::nullopt;
    }
    if (!text.ok()) return Invalid("the line has a control character; save the file as plain text");
    for (size_t start = 0; start < text->size(); start = end + 1) {
      end = std::min(text->find('\n', start), text->size());
      lines_.push_back(text->substr(start, end - start));
    }
  }
  std::string line = std::move(lines_.front());
  lines_.pop_front();
  return line;
}

}  // namespace interlock::shell
