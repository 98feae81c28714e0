#include "io/raw_array.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>

namespace toepfun {
namespace {

template <class To, class From>
To from_bits(From bits) {
  static_assert(sizeof(To) == sizeof(From));
  To value;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

// IEEE binary16: a sign, 5 bits of exponent and 10 of fraction.
double from_half(std::uint64_t bits) {
  const int exponent = static_cast<int>(bits >> 10 & 31);
  const auto fraction = static_cast<double>(bits & 1023);
  double magnitude = std::ldexp(exponent == 0 ? 2 * fraction : 1024 + fraction, exponent - 25);
  if (exponent == 31) magnitude = fraction == 0 ? infinity : std::nan("");
  return (bits >> 15) != 0 ? -magnitude : magnitude;
}

double load_real(const char* bytes, Index count, bool big_endian) {
  if (count == 8) return from_bits<double>(load_unsigned(bytes, 8, big_endian));
  const std::uint64_t bits = load_unsigned(bytes, count, big_endian);
  return count == 4 ? from_bits<float>(static_cast<std::uint32_t>(bits)) : from_half(bits);
}

Complex load(const char* bytes, const Element& element) {
  const auto [kind, count, big_endian] = element;
  switch (kind) {
    case Element::Kind::signed_integer:
      return static_cast<double>(load_signed(bytes, count, big_endian));
    case Element::Kind::unsigned_integer:
      return static_cast<double>(load_unsigned(bytes, count, big_endian));
    case Element::Kind::real:
      return load_real(bytes, count, big_endian);
    case Element::Kind::complex:
      break;
  }
  return {load_real(bytes, count / 2, big_endian),
          load_real(bytes + count / 2, count / 2, big_endian)};
}

// Throws unless the file has room for an array with these axes, as they are stored.
void check_room(const BinaryInput& input, const RawLayout& layout, const Extents& stored) {
  if (*std::min_element(stored.begin(), stored.end()) <= 0) {
    throw InputError("the file holds no numbers");
  }
  const Index room =
      (input.size - layout.offset - (stored[0] - 1) * layout.gap) / layout.element.bytes;
  Index left = room;
  for (const Index extent : stored) left /= extent;
  if (left > 0) return;
  std::string claim;
  for (const Index extent : layout.axes)
    claim += (claim.empty() ? "" : " x ") + std::to_string(extent);
  throw InputError("the header claims " + claim + " entries, but the file has room for " +
                   std::to_string(std::max<Index>(room, 0)) + ": it is truncated");
}

}  // namespace

std::string read_bytes(const BinaryInput& input, Index offset, Index count) {
  std::string bytes(std::clamp<Index>(input.size - offset, 0, count), '\0');
  if (!bytes.empty()) input.read(offset, static_cast<Index>(bytes.size()), bytes.data());
  return bytes;
}

std::uint64_t load_unsigned(const char* bytes, Index count, bool big_endian) {
  std::uint64_t value = 0;
  if (count == 8) {
    std::memcpy(&value, bytes, 8);
    return big_endian == host_is_big_endian ? value : __builtin_bswap64(value);
  }
  for (Index i = 0; i < count; ++i) {
    value = value << 8 | static_cast<unsigned char>(bytes[big_endian ? i : count - 1 - i]);
  }
  return value;
}

std::int64_t load_signed(const char* bytes, Index count, bool big_endian) {
  const std::uint64_t sign = std::uint64_t{1} << (8 * count - 1);
  return from_bits<std::int64_t>((load_unsigned(bytes, count, big_endian) ^ sign) - sign);
}

void append_unsigned(std::string& bytes, std::uint64_t value, Index count, bool big_endian) {
  if (big_endian != host_is_big_endian) value = __builtin_bswap64(value);
  const auto all = from_bits<std::array<char, 8>>(value);
  bytes.append(all.data() + (big_endian ? 8 - count : 0), count);
}

Array open_raw_array(const BinaryInput& input, const RawLayout& layout) {
  Array array;
  array.axes = layout.axes;
  array.order.resize(array.axes.size());
  std::iota(array.order.begin(), array.order.end(), 0);
  if (layout.fortran_order) std::reverse(array.order.begin(), array.order.end());
  const Extents stored = array.as_stored(array.axes);
  check_room(input, layout, stored);
  Extents strides = strides_of(stored);
  for (Index& stride : strides) stride *= layout.element.bytes;
  strides[0] += layout.gap;
  array.read = [=](const ArrayBox& box, Complex* entries) {
    // A single read covers as many of the last axes as are contiguous in the file.
    const Index bytes = layout.element.bytes;
    std::size_t outer = strides.size();
    Index run = 1;
    while (outer > 0 && strides[outer - 1] == run * bytes) run *= box.count[--outer];
    for_each_row(box, strides, outer, [&](Index offset) {
      const std::string data = read_bytes(input, layout.offset + offset, run * bytes);
      for (Index i = 0; i < run; ++i) *entries++ = load(&data[i * bytes], layout.element);
    });
  };
  return array;
}

Encoding raw_encoding(bool real, bool big_endian) {
  Encoding encoding;
  encoding.entry_bytes = real ? 8 : 16;
  encoding.append = [=](std::string& bytes, Complex entry, Index /*column*/) {
    append_unsigned(bytes, from_bits<std::uint64_t>(entry.real()), 8, big_endian);
    if (!real) append_unsigned(bytes, from_bits<std::uint64_t>(entry.imag()), 8, big_endian);
  };
  return encoding;
}

}  // namespace toepfun
