#include "io/text/input.hpp"

#include <utility>

#include "core/text.hpp"

namespace toepfun {

InputError fault_at(Index line, const std::string& cause) {
  return InputError("line " + std::to_string(line) + ": " + cause);
}

void TextInput::read_more() {
  const std::size_t wanted = std::min<std::size_t>(window_, 1 << 16);
  std::string more(wanted, '\0');
  more.resize(stream_(more.data(), wanted));
  exhausted_ = more.size() < wanted;
  if (contains(more, {"\0", 1})) {
    throw InputError(
        "the file is not text in UTF-8 or ASCII, since it holds NUL characters: save UTF-16 again "
        "as UTF-8, and binary numbers as .npy");
  }
  if (text_.empty() && starts_with(more, "\ufeff")) more.erase(0, 3);
  auto kept = more.begin();
  for (const char c : more) {
    if (std::exchange(after_return_, c == '\r') && c == '\n') continue;
    *kept++ = c == '\r' ? '\n' : c == '\f' || c == '\x1a' ? ' ' : c;  // DOS ends a file with 1a
  }
  text_.append(more.begin(), kept);
}

std::string_view TextInput::rest() {
  if (end_ == text_.size() && !exhausted_ && end_ - position_ <= window_) {
    if (started_) {
      text_.erase(0, position_);
      end_ -= std::exchange(position_, 0);
    }
    while (end_ == text_.size() && !exhausted_ && end_ - position_ <= 2 * window_) {
      read_more();
      end_ = std::min(text_.find('\n', end_), text_.size());
    }
  }
  return std::string_view(text_).substr(position_, end_ - position_);
}

void TextInput::skip(std::size_t count) {
  position_ += count;
  if (count > window_ || (position_ == text_.size() && !exhausted_)) {
    throw fault("too long: a title, a comment or one entry may have at most " +
                std::to_string(window_) + " bytes");
  }
}

bool TextInput::next_line() {
  if (line_ > 0) {
    skip(rest().size());
    if (end_ == text_.size()) return false;
    position_ = end_ + 1;
    end_ = std::min(text_.find('\n', position_), text_.size());
  }
  ++line_;
  return true;
}

void TextInput::start_at(Index line) {
  position_ = 0;
  for (line_ = 1; line_ < line; ++line_) position_ = text_.find('\n', position_) + 1;
  end_ = std::min(text_.find('\n', position_), text_.size());
  started_ = true;
}

}  // namespace toepfun
