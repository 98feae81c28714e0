// Numbers stored at regular strides in a binary file.
#pragma once

#include <cstdint>

#include "io/formats.hpp"

namespace toepfun {

inline constexpr bool host_is_big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;

struct Element {
  enum class Kind { signed_integer, unsigned_integer, real, complex };
  Kind kind = Kind::real;
  Index bytes = 8;  // of both parts, if complex
  bool big_endian = false;
};

struct RawLayout {
  Element element;
  Index offset = 0;
  Extents axes;
  bool fortran_order = false;
  Index gap = 0;  // bytes between the slices of the slowest axis
};

// Throws if the file is too short for the layout. The Array keeps a copy of `input`.
Array open_raw_array(const BinaryInput& input, const RawLayout& layout);

// Up to `count` bytes: fewer at the end of the file.
std::string read_bytes(const BinaryInput& input, Index offset, Index count);

std::uint64_t load_unsigned(const char* bytes, Index count, bool big_endian);
std::int64_t load_signed(const char* bytes, Index count, bool big_endian);
void append_unsigned(std::string& bytes, std::uint64_t value, Index count, bool big_endian);

// One double an entry, or two, row by row and with no header yet.
Encoding raw_encoding(bool real, bool big_endian);

}  // namespace toepfun
