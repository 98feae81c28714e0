// Delimited text, lists, ESRI grids and Matrix Market: an input gives a full table or an
// InputError, and the same table however it is cut into pieces.
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "io/formats.hpp"
#include "require.hpp"

namespace {

using namespace toepfun;

std::optional<std::vector<Complex>> parse(std::string_view bytes, std::size_t window,
                                          const std::string& pick) {
  std::vector<Complex> entries;
  const auto stream = [&](char* buffer, std::size_t size) {
    const std::size_t count = bytes.copy(buffer, size);
    bytes.remove_prefix(count);
    return count;
  };
  TextInput input(stream, window);
  try {
    const auto keep = [&](Complex entry) {
      require(is_finite(entry) || is_gap(entry));
      entries.push_back(is_gap(entry) ? infinity : entry);  // which equals itself
    };
    Remarks remarks;
    const Table table = parse_text(input, {keep, pick}, remarks);
    const auto count = static_cast<Index>(entries.size());
    require(table.rows > 0 && table.columns > 0);
    if (table.order == Order::by_rows || table.order == Order::by_columns) {
      const Index width = table.columns + static_cast<Index>(table.left_out.size());
      require(count == table.rows * width);
      Index last = -1;
      for (const Index place : table.left_out)
        require(std::exchange(last, place) < place && place < width);
    } else {
      require(table.rows == table.columns && 2 * count <= table.rows * (table.rows + 1));
    }
  } catch (const InputError&) {
    return std::nullopt;
  }
  return entries;
}

std::size_t longest_line(std::string_view bytes) {
  std::size_t longest = 0, length = 0;
  for (const char c : bytes) {
    length = c == '\n' ? 0 : length + 1;
    longest = std::max(longest, length);
  }
  return longest;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view bytes(reinterpret_cast<const char*>(data), size);
  constexpr std::size_t window = 64;
  for (const char* pick : {"", "2", "x", "im,re"}) {
    const auto whole = parse(bytes, 2 * size + window, pick);
    const auto in_pieces = parse(bytes, window, pick);
    if (longest_line(bytes) < window) require(whole == in_pieces);
  }
  return 0;
}
