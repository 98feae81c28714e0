// Lines of text from a stream of bytes, in bounded memory however long a line is. No MPI.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "core/error.hpp"
#include "core/types.hpp"

namespace toepfun {

// Fills as much of the buffer as it can and returns how much: less only at the end.
using ByteStream = std::function<std::size_t(char* buffer, std::size_t size)>;

// The most bytes in a title, a header, a comment or one entry. A row of numbers has no limit.
inline constexpr std::size_t max_line_length = std::size_t{1} << 20;

InputError fault_at(Index line, const std::string& cause);

// Lines end in LF, CRLF or CR. Nothing is decoded, since numbers and separators are ASCII.
class TextInput {
 public:
  explicit TextInput(ByteStream stream, std::size_t window = max_line_length)
      : stream_(std::move(stream)), window_(window) {}

  // Moves to the start of the next line. False at the end of the text.
  bool next_line();

  // What is left of this line: all of it, or more than `window` bytes. Valid until the next call of
  // rest or next_line.
  std::string_view rest();
  bool is_long() { return rest().size() > window_; }

  // Moves past the first `count` bytes of rest(). Throws if that is all of it though the line goes
  // on, since the caller has then seen only a part of something.
  void skip(std::size_t count);

  // Goes back to a line that has been reached. Call it once: until then, all text is kept in
  // memory.
  void start_at(Index line);
  std::size_t bytes_kept() const { return position_; }

  Index line() const { return line_; }  // from 1
  InputError fault(const std::string& cause) const { return fault_at(line_, cause); }

 private:
  void read_more();

  ByteStream stream_;
  std::size_t window_;
  bool started_ = false, after_return_ = false, exhausted_ = false;
  std::string text_;
  std::size_t position_ = 0;  // in text_
  std::size_t end_ = 0;       // of this line, or of text_ if the line goes on
  Index line_ = 0;
};

}  // namespace toepfun
