// Any bytes must give a formula that can be evaluated, or an InputError.
#include "formula/expression.hpp"

#include <array>
#include <cstdint>
#include <cstdlib>

#include "core/error.hpp"
#include "formula/lattice.hpp"
#include "formula/parity.hpp"
#include "formula/sequence.hpp"
#include "function/scalar_function.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace toepfun;
  const std::string text(data, data + size);
  for (const char* variable : {"theta", "k", "z", ""}) {
    try {
      const Expression expression(text, variable, 3);
      for (const Complex value : {Complex(0), Complex(-3), Complex(0.5, -2), Complex(1e300)}) {
        expression(value);
      }
      if (variable[0] == 'k') {
        std::array<Complex, 3> column, row;
        tabulate(expression, 3, 0, 3, column.data(), row.data());
      }
      if (variable[0] == 'z') make_function(text).value({0.5, -2});
    } catch (const InputError& error) {
      // However long the text, the message fits on a screen.
      if (std::string(error.what()).size() > 1000) std::abort();
    }
  }
  for (const char* stem : {"theta", "k"}) {
    try {
      const Expression expression(text, Scope{stem, {2, 0, 1}, {2, 2, 1}, 12, 1, 2});
      plain_parity(expression, 1);
      LatticeFormula(expression, 3, 64)({{{{0, 1}, {-1, 2}, {0}}}});
    } catch (const InputError& error) {
      if (std::string(error.what()).size() > 1000) std::abort();
    }
  }
  return 0;
}
