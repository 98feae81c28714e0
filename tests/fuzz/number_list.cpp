// Comma lists: what is accepted is finite, and reads back exactly once written.
#include <cstdint>

#include "core/error.hpp"
#include "formula/option_values.hpp"
#include "io/number.hpp"
#include "require.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace toepfun;
  std::vector<Complex> values;
  try {
    values = parse_list({reinterpret_cast<const char*>(data), size});
  } catch (const InputError&) {
    return 0;
  }
  std::string text;
  for (const Complex value : values) {
    require(is_finite(value));
    append_number(text += text.empty() ? "" : ",", value.real());
    append_number(text += "+", value.imag());
    text += "i";
  }
  require(parse_list(text) == values);
  return 0;
}
