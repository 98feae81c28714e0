// Text: a table, unless a line above its first number opens one of the other kinds.
#include "core/text.hpp"
#include "io/number.hpp"
#include "io/text/readers.hpp"

namespace toepfun {

Table parse_text(TextInput& input, const TextRequest& request, Remarks& remarks) {
  HeadFinder finder;
  while (input.next_line()) {
    const std::string start = lower_case(trim_front(input.rest()).substr(0, 40));
    // format_to_read() misses this banner in a pipe or after a byte-order mark.
    if (starts_with(start, "%%matrixmarket")) return parse_matrix_market(input, request, remarks);
    if (starts_with(start, "# type: ") &&
        (contains(start, "range") || contains(start, "sparse") || contains(start, "diagonal"))) {
      throw input.fault(
          "Octave has not written out this variable's entries: use save -ascii -double");
    }
    if (const std::optional<Table> grid = read_esri_grid(input, request)) return *grid;
    if (const std::optional<Table> list = read_list(input, request)) return *list;
    if (!finder.add(input)) break;
  }
  return read_rows(input, finder.head(request.pick), request, remarks);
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
