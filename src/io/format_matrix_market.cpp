// Matrix Market arrays: a banner, comments, the sizes, then the entries column by column.
#include <charconv>
#include <vector>

#include "core/text.hpp"
#include "io/formats.hpp"
#include "io/number.hpp"
#include "io/text/cells.hpp"

namespace toepfun {
namespace {

bool next_content(TextInput& input) {
  while (input.next_line()) {
    const std::string_view line = trim_front(input.rest());
    if (!line.empty() && !is_comment(line)) return true;
  }
  return false;
}

Cells words_of(std::string_view line) { return split_cells(lower_case(line), any_blanks); }

struct Banner {
  bool complex;
  Order order;
};

Banner read_banner(TextInput& input) {
  if (input.line() == 0) input.next_line();
  while (trim(input.rest()).empty() && input.next_line()) continue;
  input.start_at(input.line());
  const std::string_view line = trim(input.rest());
  const std::vector<std::string> words =
      words_of(line.substr(std::min(line.find_first_not_of('%'), line.size())));
  if (words.size() != 5 || words[0] != "matrixmarket" || words[1] != "matrix") {
    throw input.fault("expected a banner such as '%%MatrixMarket matrix array real general'");
  }
  if (words[2] != "array") {
    throw input.fault("the Matrix Market format is " + in_quotes(words[2]) +
                      ", and only 'array' is read: save a dense array");
  }
  if (!is_listed(words[3], "real double integer unsigned-integer complex")) {
    throw input.fault("entries of type " + in_quotes(words[3]) + " are not numbers");
  }
  const bool complex = words[3] == "complex";
  if (words[4] == "general") return {complex, Order::by_columns};
  if (words[4] == "symmetric") return {complex, Order::symmetric};
  if (words[4] == "hermitian") return {complex, Order::hermitian};
  if (words[4] == "skew-symmetric") return {complex, Order::skew_symmetric};
  throw input.fault("unknown symmetry " + in_quotes(words[4]));
}

Table read_sizes(TextInput& input, Order order) {
  if (!next_content(input)) throw input.fault("the sizes are missing: the file is truncated");
  const std::vector<std::string> words = words_of(input.rest());
  const auto size = [&](std::size_t i) {
    Index value = 0;
    if (words.size() == 2 && count_digits(words[i]) == words[i].size()) {
      std::from_chars(words[i].data(), words[i].data() + words[i].size(), value);
    }
    if (value > 0) return value;
    throw input.fault(in_quotes(trim(input.rest())) + " is not a count of rows and one of columns");
  };
  Table table{size(0), size(1), order};
  if (table.rows > std::numeric_limits<Index>::max() / 2 / table.columns) {
    throw input.fault("the header claims more entries than any file holds");
  }
  if (order != Order::by_columns && table.rows != table.columns) {
    throw input.fault("an array with a symmetry must be square");
  }
  return table;
}

Index stored_entries(const Table& table) {
  if (table.order == Order::by_columns) return table.rows * table.columns;
  return table.rows * (table.rows + (table.order == Order::skew_symmetric ? -1 : 1)) / 2;
}

}  // namespace

Table parse_matrix_market(TextInput& input, const TextRequest& request, Remarks& /*remarks*/) {
  const Banner banner = read_banner(input);
  Table table = read_sizes(input, banner.order);
  request.check_size(table.rows, table.columns);
  const Index expected = stored_entries(table);
  const std::string claim = "the header claims " + std::to_string(expected) + " entries";
  const auto read_part = [&](bool last) {
    const TextCell cell = first_cell(input.rest(), any_blanks);
    input.skip(cell.length);
    const Complex value = entry_in(input, cell.text);
    if (cell.last != last || value.imag() != 0) {
      throw input.fault(banner.complex ? "expected a real and an imaginary part"
                                       : "expected one real number");
    }
    return value.real();
  };
  Index count = 0;
  for (; next_content(input); ++count) {
    if (count == expected) throw input.fault(claim + ", but more follow");
    const double real = read_part(!banner.complex);
    request.sink({real, banner.complex ? read_part(true) : 0});
  }
  if (count < expected) {
    throw InputError(claim + ", but the file has " + std::to_string(count) + ": it is truncated");
  }
  return table;
}

Encoding matrix_market_encoding(const Contents& contents) {
  Encoding encoding;
  encoding.header = std::string("%%MatrixMarket matrix array ") +
                    (contents.real ? "real" : "complex") + " general\n" +
                    std::to_string(contents.rows) + " " + std::to_string(contents.columns) + "\n";
  encoding.by_columns = true;
  encoding.append = [real = contents.real](std::string& text, Complex entry, Index /*column*/) {
    append_number(text, entry.real());
    if (!real) append_number(text += ' ', entry.imag());
    text += '\n';
  };
  return encoding;
}

}  // namespace toepfun
