#include "io/text/input.hpp"

#include <cstdint>

#include "core/text.hpp"

namespace toepfun {
namespace {

// Characters beyond 16 bits can only be in titles and comments, so they need not survive.
void append_utf8(std::string& text, std::uint32_t code) {
  if (code > 0xffff || (code >= 0xd800 && code < 0xe000)) code = 0xfffd;
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  if (code < 0x800) {
    text += static_cast<char>(0xc0 | code >> 6);
  } else {
    text += static_cast<char>(0xe0 | code >> 12);
    text += static_cast<char>(0x80 | (code >> 6 & 0x3f));
  }
  text += static_cast<char>(0x80 | (code & 0x3f));
}

}  // namespace

InputError fault_at(Index line, const std::string& cause) {
  return InputError("line " + std::to_string(line) + ": " + cause);
}

// By the byte-order mark, or else by the zero bytes of a first character that is ASCII.
void TextInput::detect_encoding() {
  const auto zero = [&](std::size_t i) { return i < raw_.size() && raw_[i] == '\0'; };
  big_endian_ = zero(0) || starts_with(raw_, "\xfe\xff");
  if ((zero(0) && zero(1)) || (zero(2) && zero(3))) {
    unit_ = 4;
  } else {
    unit_ = big_endian_ || zero(1) || starts_with(raw_, "\xff\xfe") ? 2 : 1;
  }
}

// Unless `all`, a character that may be incomplete stays in raw_.
std::string TextInput::take_utf8(bool all) {
  std::size_t count = raw_.size() - raw_.size() % unit_;
  std::string text;
  if (unit_ == 1) {
    for (std::size_t back = 1; !all && back <= 3 && back <= raw_.size(); ++back) {
      if (static_cast<unsigned char>(raw_[raw_.size() - back]) >= 0xc0) count = raw_.size() - back;
    }
    text = raw_.substr(0, count);
  } else {
    for (std::size_t i = 0; i < count; i += unit_) {
      std::uint32_t code = 0;
      for (std::size_t j = 0; j < unit_; ++j) {
        code = code << 8 | static_cast<unsigned char>(raw_[i + (big_endian_ ? j : unit_ - 1 - j)]);
      }
      append_utf8(text, code);
    }
  }
  raw_.erase(0, count);
  if (all && !raw_.empty()) throw InputError("the file ends within a character: it is truncated");
  return text;
}

void TextInput::read_more() {
  const std::size_t wanted = std::min<std::size_t>(window_, 1 << 16);
  const std::size_t kept = raw_.size();
  raw_.resize(kept + wanted);
  const std::size_t count = stream_(raw_.data() + kept, wanted);
  raw_.resize(kept + count);
  exhausted_ = count < wanted;
  if (unit_ == 0) detect_encoding();

  const std::string more = take_utf8(exhausted_);
  // Nearly all text needs no change, and a count is quicker than a search.
  const auto unusual = [](unsigned char c) {
    return (c < ' ' && c != '\n' && c != '\t') || c > '~';
  };
  if (!after_return_ && std::count_if(more.begin(), more.end(), unusual) == 0) {
    text_ += more;
    return;
  }
  for (char c : plain_punctuation(more)) {
    const bool second_half = c == '\n' && after_return_;
    after_return_ = c == '\r';
    if (second_half) continue;
    if (c == '\0') {
      throw InputError(
          "the file is not text, since it holds NUL characters: it is damaged, or binary in an "
          "unknown format; save the numbers as .npy or .csv");
    }
    if (c == '\r') c = '\n';
    if (c == '\f' || c == '\x1a') c = ' ';  // a page break, and the end mark of DOS
    text_ += c;
  }
}

std::string_view TextInput::rest() {
  if (end_ == text_.size() && !exhausted_ && end_ - position_ <= window_) {
    text_.erase(0, position_);
    end_ -= position_;
    position_ = 0;
    while (end_ == text_.size() && !exhausted_ && end_ <= 2 * window_) {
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

void TextInput::rewind(const std::string& passed) {
  text_.replace(0, position_, passed);
  position_ = 0;
  end_ = std::min(text_.find('\n'), text_.size());
  line_ = 0;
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

}  // namespace toepfun
