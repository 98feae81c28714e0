// Lists in brackets, as Python, NumPy, MATLAB, Julia, R and JSON print them.
#include <regex>

#include "core/text.hpp"
#include "io/text/readers.hpp"

namespace toepfun {
namespace {

class ListReader {
 public:
  ListReader(TextInput& input, const TextRequest& request) : input_(input), request_(request) {}

  // The input must stand just after the opening bracket.
  Table read() {
    do {
      for (auto rest = input_.rest(); !rest.empty() && !is_comment(rest); rest = input_.rest())
        input_.skip(step(rest));
      if (depth_ == 1 && !separated_ && wrapped_at_ == 0) wrapped_at_ = count_;
    } while (input_.next_line());
    if (depth_ > 0) throw input_.fault("a bracket is never closed: the file is truncated");
    if (table_.rows == 0) throw InputError("the file holds no numbers");
    return table_;
  }

 private:
  // Consumes one entry, bracket or separator, and returns its length.
  std::size_t step(std::string_view rest) {
    const char c = rest[0];
    if (is_one_of(c, "[{")) {
      if (count_ > 0 || ++depth_ > 2)
        throw input_.fault("the brackets are nested as in neither a vector nor a matrix");
      separated_ = true;
    } else if (depth_ == 0) {
      if (starts_with(rest, "dtype=")) return rest.size();
      if (!is_one_of(c, " \t,;)")) throw input_.fault(in_quotes(rest) + " is outside the brackets");
    } else if (is_one_of(c, ",;])}")) {
      const bool closes = is_one_of(c, "])}");
      if (separated_ && !closes) throw input_.fault("an entry is empty: write NA for a gap");
      separated_ = !closes;
      if (closes) --depth_;
      if (c != ',') end_row();
    } else if (!is_blank(c)) {
      // Julia writes "1 + 2im".
      const std::string_view sum = rest.substr(0, rest.substr(0, 80).find_first_of(",;]}"));
      const bool spaced = sum.size() < 80 && (contains(sum, " + ") || contains(sum, " - "));
      const TextCell cell = spaced ? TextCell{sum, sum.size()} : first_cell(rest, in_brackets);
      if (!separated_) check_stands_alone(input_, cell.text);
      request_.check_size(table_.rows + 1, ++count_);
      request_.sink(entry_in(input_, cell.text));
      separated_ = false;
      return cell.length;
    }
    return 1;
  }

  void end_row() {
    if (count_ == 0) return;
    // In "[1 2 <newline> 3 4]" MATLAB sees two rows and NumPy one.
    if (wrapped_at_ > 1 && count_ > wrapped_at_ && count_ % wrapped_at_ == 0) {
      throw input_.fault(
          "ambiguous: the lines in brackets may be the rows of a matrix or one long "
          "vector; end each with a semicolon or with a comma");
    }
    if (table_.rows++ > 0 && count_ != table_.columns) {
      throw input_.fault("this row has " + counted(count_, "cell") + ", but the first has " +
                         std::to_string(table_.columns));
    }
    table_.columns = count_;
    count_ = wrapped_at_ = 0;
  }

  TextInput& input_;
  const TextRequest& request_;
  Table table_;
  int depth_ = 1;
  bool separated_ = true;             // whether a separator has followed the last entry
  Index count_ = 0, wrapped_at_ = 0;  // the entries of this row, and those on its first line
};

}  // namespace

std::optional<Table> read_list(TextInput& input, const TextRequest& request) {
  const std::string start(input.rest().substr(0, 200));
  if (start.find_first_of("[{(") == npos) return std::nullopt;
  // A name and "=", if any; a bracket; and a look at what follows it. "(1,2)" is a complex number.
  static const std::regex opening(R"(^\s*([\w.]+\s*(=|<-)\s*)?)"
                                  R"((((np\.|numpy\.)?array\()?\[|\{|c\(|\((?=([^(),]*,){2})))"
                                  R"((?=\s*($|[\[\]{(#]|[-+]?\.?\d|na\b|nan|null|-?inf)))",
                                  std::regex::icase);
  std::smatch match;
  if (!std::regex_search(start, match, opening)) return std::nullopt;
  input.start_at(input.line());
  input.skip(match.length());
  return ListReader(input, request).read();
}

}  // namespace toepfun
