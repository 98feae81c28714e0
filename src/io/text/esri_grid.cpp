// ESRI's ASCII grids: lines of a key and its value, then the cells row by row, in lines of any
// length.
#include <map>

#include "core/text.hpp"
#include "io/text/readers.hpp"

namespace toepfun {

std::optional<Table> read_esri_grid(TextInput& input, const TextRequest& request) {
  const auto key = [&] { return lower_case(first_cell(input.rest(), any_blanks).text); };
  if (key() != "ncols" || find_separator(input.rest()).value_or(',') == ',') return std::nullopt;
  input.start_at(input.line());
  std::map<std::string, double> header{{"nodata_value", -9999}};  // ESRI's default
  while (is_empty_row(input.rest()) || content_of(key()) == Content::word) {
    const Cells cells = split_cells(input.rest(), any_blanks);
    if (is_listed(key(), "ncols nrows nodata_value"))
      header[key()] = entry_in(input, cells.back()).real();
    if (!input.next_line()) break;
  }
  const auto side = [&](const std::string& name) {
    const double x = header[name];
    if (x >= 1 && x < 2e9 && x == std::floor(x)) return static_cast<Index>(x);
    throw InputError("an ESRI grid needs a count as its " + name);
  };
  const Table table{side("nrows"), side("ncols")};
  request.check_size(table.rows, table.columns);
  // The largest float, a common mark, is printed to fewer digits in the cells than in the header.
  const double mark = header["nodata_value"],
               rounding = std::abs(mark) > 1e30 ? 1e-5 * std::abs(mark) : 0;
  const Index expected = table.rows * table.columns;
  const std::string claim = "the header claims " + counted(expected, "cell");
  Index count = 0;
  do {
    while (!trim_front(input.rest()).empty()) {
      const TextCell cell = first_cell(input.rest(), any_blanks);
      input.skip(cell.length);
      if (++count > expected) throw input.fault(claim + ", but more follow");
      const Complex value = entry_in(input, cell.text);
      request.sink(std::abs(value - mark) <= rounding ? gap_value : value);
    }
  } while (input.next_line());
  if (count < expected)
    throw InputError(claim + ", but the file has " + std::to_string(count) + ": it is truncated");
  return table;
}

}  // namespace toepfun
