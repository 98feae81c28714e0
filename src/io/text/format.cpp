// Delimited text. The first row of numbers fixes the delimiter and the number of columns, and
// whatever could be read in two ways is refused.
#include "core/text.hpp"
#include "io/formats.hpp"
#include "io/number.hpp"
#include "io/text/brackets.hpp"
#include "io/text/header.hpp"
#include "io/text/rows.hpp"
#include "io/text/start.hpp"

namespace toepfun {
namespace {

using Comma = EntryReader::Comma;

// The number of columns. Empty fields at the end count if the header names them.
std::size_t count_columns(std::string_view line, char delimiter, std::size_t named, bool padded) {
  std::size_t count = 0, seen = 1;  // without and with those fields
  for (;; ++seen) {
    const TextField field = first_field(line, delimiter);
    if (!field.text.empty() || field.quoted) count = seen;
    if (field.last) break;
    line.remove_prefix(field.length);
  }
  return named == seen || (padded && named > count && named < seen) ? named : count;
}

// As in "country,2019,2020".
bool may_be_headings(const Cells& row) {
  return kind_of(row.front()) == Cell::text &&
         std::all_of(row.begin(), row.end(), [](const std::string& cell) {
           return count_digits(cell) == cell.size() || kind_of(cell) != Cell::number;
         });
}

Dialect find_dialect(TextInput& input, const Preamble& preamble, const std::string& pick,
                     Remarks& remarks) {
  const std::string_view line = input.rest();
  const bool one_name = preamble.names_one_column();
  const char delimiter =
      one_name && may_be_one_number(line) ? any_blanks : find_row_delimiter(line, preamble.above());
  FirstRow row{split_cells(line, delimiter), delimiter, first_field(line, delimiter).quoted,
               !pick.empty()};
  const std::size_t count =
      count_columns(line, delimiter, filled_cells(preamble.above(), delimiter).size(),
                    row.picked || has_label(row.cells));
  if (count == 0) throw input.fault("there is a gap: every entry is empty");
  row.cells.resize(count);
  for (const std::string& cell : row.cells) check_quotes(input, cell);
  Comma comma = Comma::decimal_or_thousands;
  if (delimiter == ';') comma = Comma::decimal;
  if (delimiter == ',' || (delimiter == any_blanks && count == 1 && !one_name)) {
    comma = Comma::invalid;
  }
  Header header = preamble.header(row, remarks);
  if (header.columns.empty() && may_be_headings(row.cells)) {
    remarks.warn(
        input.line(),
        in_quotes(trim(line)) + " is read as a row; if it is a header, put letters in its names");
  }
  if (row.picked) {
    pick_columns(header, row.cells, pick);
  } else {
    pass_over_labels(header, row.cells);
  }
  return {delimiter, comma, header, row.picked};
}

}  // namespace

Table parse_text(TextInput& input, const Sink& sink, const std::string& pick, Remarks& remarks) {
  Remarks on_titles;  // which are void if the text proves no table
  const Index labelled_start = find_labelled_start(input, on_titles);
  Preamble preamble;
  EmptyRows empty;
  while (input.next_line()) {
    if (is_empty_row(input.rest())) {
      empty.add(input.line());
      continue;
    }
    // A pipe or UTF-16 hides this mark from the table of formats.
    if (starts_with(lower_case(trim_front(input.rest()).substr(0, 14)), "%%matrixmarket")) {
      return parse_matrix_market(input, sink);
    }
    if (const std::optional<Table> table = parse_array_literal(input, sink)) return *table;
    if (input.line() != labelled_start && preamble.take(input, on_titles)) {
      if (!is_comment(trim_front(input.rest()))) empty = {};
      continue;
    }
    remarks = on_titles;
    const Dialect dialect = find_dialect(input, preamble, pick, remarks);
    return read_rows(input, sink, dialect, dialect.header.heads_cells ? empty : EmptyRows{},
                     remarks);
  }
  throw preamble.no_numbers();
}

Encoding text_encoding(const Contents& contents) {
  const char delimiter = contents.extension == ".csv"   ? ','
                         : contents.extension == ".tsv" ? '\t'
                                                        : ' ';
  const Index last = contents.columns - 1;
  Encoding encoding;
  if (!contents.real) {
    if (delimiter == ' ') encoding.header = "# ";
    for (Index j = 0; j <= last; ++j) {
      const std::string number = last == 0 ? "" : std::to_string(j + 1);
      encoding.header.append("re" + number).append(1, delimiter).append("im" + number);
      encoding.header += j == last ? '\n' : delimiter;
    }
  }
  encoding.append = [=, real = contents.real](std::string& text, Complex entry, Index column) {
    append_number(text, entry.real());
    if (!real) {
      text += delimiter;
      append_number(text, entry.imag());
    }
    text += column == last ? '\n' : delimiter;
  };
  return encoding;
}

}  // namespace toepfun
