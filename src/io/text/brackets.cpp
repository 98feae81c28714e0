#include "io/text/brackets.hpp"

#include <tuple>

#include "core/text.hpp"
#include "io/number.hpp"
#include "io/text/fields.hpp"

namespace toepfun {
namespace {

std::string_view leading_name(std::string_view text) {
  const auto in_name = [](char c) { return is_letter(c) || is_digit(c) || c == '_' || c == '.'; };
  if (text.empty() || !is_letter(text.front())) return {};
  return text.substr(0, std::find_if_not(text.begin(), text.end(), in_name) - text.begin());
}

// Where the outermost bracket is, after any "b = " and "array(".
std::size_t find_opening(std::string_view line) {
  std::string_view rest = trim_front(line);
  const std::string_view after_name = trim_front(rest.substr(leading_name(rest).size()));
  if (starts_with(after_name, "=")) rest = trim_front(after_name.substr(1));
  if (starts_with(after_name, "<-")) rest = trim_front(after_name.substr(2));
  const std::string_view name = leading_name(rest);
  rest.remove_prefix(name.size());
  if (is_listed(name, "array np.array numpy.array") && starts_with(rest, "(")) {
    rest.remove_prefix(1);
  } else if (name == "c" && starts_with(rest, "(")) {
    if (!leading_name(rest.substr(1)).empty() && !starts_with(rest, "(N")) return npos;
    return line.size() - rest.size();
  } else if (!name.empty() && !is_listed(name, "ComplexF64 ComplexF32 Float64 Float32 Int64")) {
    return npos;
  }
  if (starts_with(rest, "(")) {  // a tuple, since a complex number has one comma
    const std::string_view inside = rest.substr(0, rest.find(')'));
    const bool tuple = std::count(inside.begin(), inside.end(), ',') >= 2 &&
                       parse_number(inside.substr(1, inside.find(',') - 1));
    return tuple ? line.size() - rest.size() : npos;
  }
  if (!starts_with(rest, "[") && !starts_with(rest, "{")) return npos;
  const std::string_view word = leading_name(rest.substr(1));  // a title such as [Data]
  const bool title = !word.empty() && !parse_number(word) && !marks_missing_value(word);
  return title ? npos : line.size() - rest.size();
}

class LiteralParser {
 public:
  LiteralParser(TextInput& input, const Sink& sink)
      : input_(input), sink_(sink), entries_(input, EntryReader::Comma::invalid) {}

  Table parse() {
    open(input_.rest().front());
    input_.skip(1);
    do {
      parse_line();
      end_line();
    } while (input_.next_line());
    if (!closers_.empty()) throw input_.fault("a bracket is never closed: the file is truncated");
    entries_.finish();
    if (rows_ == 0) throw InputError("the file holds no numbers");
    return {rows_, columns_};
  }

 private:
  void parse_line() {
    for (;;) {
      const std::string_view rest = input_.rest();
      if (rest.empty() || is_comment(rest)) return;
      const char c = rest.front();
      std::size_t length = 1;
      if (c == '[' || c == '{') {
        open(c);
      } else if (closers_.empty()) {
        // What may follow an array: "]);" or "], dtype=float32)".
        if (starts_with(rest, "dtype=")) return;
        if (!is_one_of(c, " \t,;)"))
          throw input_.fault(in_quotes(rest) + " is outside the brackets");
      } else if (c == ']' || c == '}' || c == ')') {
        close(c);
      } else if (c == ',') {
        if (after_separator_) throw input_.fault("there is a gap: an entry is empty");
        after_separator_ = true;
      } else if (c == ';') {
        if (after_separator_) throw input_.fault("there is a gap: an entry is empty");
        after_separator_ = true;
        end_row();
      } else if (!is_blank(c)) {
        const TextField field = first_field(rest, in_brackets);
        add(field);
        length = field.length;
      }
      input_.skip(length);
    }
  }

  void open(char bracket) {
    if (count_ > 0 || closers_.size() == 2) {
      throw input_.fault("the brackets are nested as in neither a vector nor a matrix");
    }
    closers_ += bracket == '[' ? ']' : bracket == '{' ? '}' : ')';
    after_separator_ = true;
  }

  void close(char bracket) {
    if (bracket != closers_.back()) throw input_.fault("the brackets do not match");
    closers_.pop_back();
    after_separator_ = false;
    end_row();
  }

  void add(const TextField& field) {
    sink_(entries_.read(field));
    ++count_;
    ++on_line_;
    after_separator_ = false;
  }

  // In "[1 2 <newline> 3 4]" MATLAB sees two rows and NumPy one.
  void end_line() {
    if (closers_.size() == 1 && on_line_ > 0 && !after_separator_) {
      if (wrap_width_ == 0) std::tie(wrap_width_, wrap_line_) = std::pair(on_line_, input_.line());
      if (on_line_ != wrap_width_) {
        if (on_line_ > wrap_width_ || short_line_) throw uneven(on_line_, wrap_width_);
        short_line_ = true;
      }
    }
    on_line_ = 0;
  }

  void end_row() {
    if (count_ == 0) return;
    if (wrap_width_ > 1 && count_ > wrap_width_ && count_ % wrap_width_ == 0) {
      throw fault_at(wrap_line_,
                     "ambiguous: the lines in brackets may be the rows of a matrix or one long "
                     "vector; end each with a semicolon or with a comma");
    }
    if (rows_ > 0 && count_ != columns_) throw uneven(count_, columns_);
    columns_ = count_;
    ++rows_;
    count_ = on_line_ = wrap_width_ = 0;
    short_line_ = false;
  }

  InputError uneven(Index count, Index expected) const {
    return input_.fault("there is a gap: this row has " + std::to_string(count) +
                        " entries and the first has " + std::to_string(expected));
  }

  TextInput& input_;
  const Sink& sink_;
  EntryReader entries_;
  std::string closers_;  // of the open brackets
  bool after_separator_ = false;
  Index rows_ = 0, columns_ = 0;
  Index count_ = 0, on_line_ = 0;  // entries in this row, and those of them on this line
  Index wrap_width_ = 0, wrap_line_ = 0;
  bool short_line_ = false;
};

}  // namespace

std::optional<Table> parse_array_literal(TextInput& input, const Sink& sink) {
  const std::size_t opening = find_opening(input.rest());
  if (opening == npos) return std::nullopt;
  input.skip(opening);
  return LiteralParser(input, sink).parse();
}

}  // namespace toepfun
