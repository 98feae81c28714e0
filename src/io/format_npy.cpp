// NumPy's .npy, versions 1 to 3: a mark, a Python dictionary that describes the array, the entries.
#include <charconv>
#include <vector>

#include "core/text.hpp"
#include "io/raw_array.hpp"

namespace toepfun {
namespace {

constexpr std::string_view mark = "\x93NUMPY";
constexpr std::size_t max_axes = 64;  // as in NumPy

InputError damaged(const std::string& detail) {
  return InputError("the .npy header is damaged: " + detail);
}

// The dictionary from the value of `key` on.
std::string_view value_of(std::string_view dictionary, const std::string& key) {
  for (const char quote : {'\'', '"'}) {
    const std::size_t found = dictionary.find(quote + key + quote);
    if (found == npos) continue;
    const std::string_view rest = trim_front(dictionary.substr(found + key.size() + 2));
    if (starts_with(rest, ":")) return trim_front(rest.substr(1));
  }
  throw damaged("it has no '" + key + "'");
}

Element parse_type(std::string_view value) {
  if (starts_with(value, "[")) throw InputError("the array has named fields: save a plain array");
  const std::size_t end = value.empty() ? npos : value.find(value.front(), 1);
  if (end == npos) throw damaged("its 'descr' is no string");
  const std::string_view name = value.substr(1, end - 1);
  const bool has_order = !name.empty() && is_one_of(name.front(), "<>|=");
  const std::string_view type = name.substr(has_order ? 1 : 0);
  if (!is_listed(type, "f2 f4 f8 c8 c16 i1 i2 i4 i8 u1 u2 u4 u8 b1")) {
    throw InputError("entries of type " + in_quotes(name) +
                     " cannot be read: convert the array with astype(float) or astype(complex)");
  }
  Element element{Element::Kind::unsigned_integer, type == "c16" ? 16 : type[1] - '0',
                  name.front() == '>' || (name.front() != '<' && host_is_big_endian)};
  if (type.front() == 'i') element.kind = Element::Kind::signed_integer;
  if (type.front() == 'f') element.kind = Element::Kind::real;
  if (type.front() == 'c') element.kind = Element::Kind::complex;
  return element;
}

Extents parse_shape(std::string_view value) {
  if (!starts_with(value, "(")) throw damaged("its 'shape' is no tuple");
  Extents shape;
  for (value = trim_front(value.substr(1)); !starts_with(value, ")");) {
    const std::size_t digits = count_digits(value);
    Index extent = 0;
    if (std::from_chars(value.data(), value.data() + digits, extent).ec != std::errc{}) {
      throw damaged("its 'shape' holds something other than sizes below 2^63");
    }
    if (shape.size() == max_axes) throw damaged("its 'shape' has too many axes");
    shape.push_back(extent);
    value.remove_prefix(digits);
    if (starts_with(value, "L")) value.remove_prefix(1);  // from Python 2
    value = trim_front(value);
    if (starts_with(value, ",")) value = trim_front(value.substr(1));
  }
  return shape.empty() ? Extents{1} : shape;
}

}  // namespace

Array open_npy(const BinaryInput& input) {
  const std::string start = read_bytes(input, 0, 12);
  if (!starts_with(start, mark))
    throw InputError("this is not a .npy file: write it with numpy.save");
  if (start.size() < 12) throw InputError("the file ends within its header: it is truncated");
  if (start[6] < 1 || start[6] > 3) throw damaged("its version is unknown");
  const Index length_bytes = start[6] == 1 ? 2 : 4;
  const auto length = static_cast<Index>(load_unsigned(&start[8], length_bytes, false));
  RawLayout layout;
  layout.offset = 8 + length_bytes + length;
  if (layout.offset > input.size)
    throw InputError("the file ends within its header: it is truncated");
  if (length > static_cast<Index>(max_line_length)) throw damaged("it is too long");
  const std::string dictionary = read_bytes(input, 8 + length_bytes, length);

  layout.element = parse_type(value_of(dictionary, "descr"));
  const std::string_view order = value_of(dictionary, "fortran_order");
  layout.fortran_order = starts_with(order, "True");
  if (!layout.fortran_order && !starts_with(order, "False")) throw damaged("its order is unknown");
  layout.axes = parse_shape(value_of(dictionary, "shape"));

  Array array = open_raw_array(input, layout);
  if (layout.offset + volume(layout.axes) * layout.element.bytes < input.size) {
    throw InputError(
        "more data follows the array that the header describes: save one array to a file");
  }
  return array;
}

Encoding npy_encoding(const Contents& contents) {
  std::string shape;
  for (const Index extent : contents.axes)
    shape += (shape.empty() ? "" : ", ") + std::to_string(extent);
  std::string dictionary = std::string("{'descr': '") + (contents.real ? "<f8" : "<c16") +
                           "', 'fortran_order': False, 'shape': (" + shape +
                           (contents.axes.size() == 1 ? "," : "") + "), }";
  // The entries start at a multiple of 64 bytes.
  dictionary.append(63 - (10 + dictionary.size()) % 64, ' ') += '\n';
  Encoding encoding = raw_encoding(contents.real, false);
  encoding.header.append(mark).append({1, 0});
  append_unsigned(encoding.header, dictionary.size(), 2, false);
  encoding.header += dictionary;
  return encoding;
}

}  // namespace toepfun
