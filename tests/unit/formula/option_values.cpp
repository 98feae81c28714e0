#include "formula/option_values.hpp"

#include "support/refusal.hpp"

namespace toepfun {
namespace {

using List = std::vector<Complex>;
using Sides = std::vector<Index>;
using Refusals = std::vector<std::pair<std::string, std::string>>;

TEST(List, TakesRealAndComplexNumbers) {
  EXPECT_EQ(parse_list("0.5,1,2"), (List{0.5, 1, 2}));
  EXPECT_EQ(parse_list("-40i"), (List{{0, -40}}));
  EXPECT_EQ(parse_list("-i,i,+j"), (List{{0, -1}, {0, 1}, {0, 1}}));
  EXPECT_EQ(parse_list("[1+2j, (3+4im), \u22121e-3 - i]"), (List{{1, 2}, {3, 4}, {-1e-3, -1}}));
}

TEST(List, RoundsANumberAsTheCompilerDoes) {
  EXPECT_EQ(parse_list("0.1+0.7i,2.000000000001,5e-324,-1.7976931348623157e308+1e-310i"),
            (List{{0.1, 0.7}, 2.000000000001, 5e-324, {-1.7976931348623157e308, 1e-310}}));
}

TEST(List, TakesFormulasWithTheirOwnCommas) {
  EXPECT_EQ(parse_list("1/4,max(2,3),(n+1)^2", 4), (List{0.25, 3, 25}));
}

TEST(List, NamesTheFaultyEntry) {
  const Refusals cases{{"1,,2", "entry 2"},     {"1,2,", "entry 3"},
                       {"1,2x", "entry 2"},     {"1 2", "'1 2' is not a number"},
                       {"1,(2", "entry 2"},     {"1,n", "entry 2"},
                       {"1,1/0", "not finite"}, {"1e999", "range"},
                       {" ", "empty"}};
  for (const auto& row : cases) {
    EXPECT_TRUE(refuses([&] { parse_list(row.first); }, row.second)) << row.first;
  }
}

TEST(Sides, AreWholeNumbersOrFormulasBetweenCrosses) {
  EXPECT_EQ(parse_sides("-n", "1e6"), (Sides{1000000}));
  EXPECT_EQ(parse_sides("-n", "512x384"), (Sides{512, 384}));
  EXPECT_EQ(parse_sides("-n", "2^4 X max(2,3)\u00d77"), (Sides{16, 3, 7}));
}

TEST(Sides, NameTheFault) {
  const Refusals cases{{"1,000", "such as 64x32"},
                       {"4x", "each side of -n 4x"},
                       {"4x0", "at least 1"},
                       {"2.5", "whole number"},
                       {"2x2x2x2", "at most 3"}};
  for (const auto& row : cases) {
    EXPECT_TRUE(refuses([&] { parse_sides("-n", row.first); }, row.second)) << row.first;
  }
}

}  // namespace
}  // namespace toepfun
