#include <sys/stat.h>

#include <thread>

#include "io/files.hpp"
#include "io/formats.hpp"

namespace toepfun {
namespace {

using namespace std::string_literals;

class Text : public InFolder {
 protected:
  static void expect_all(const std::vector<std::string>& texts, const Values& expected) {
    for (const std::string& text : texts) {
      SCOPED_TRACE(text.substr(0, 200));
      EXPECT_NO_THROW(EXPECT_EQ(read_values(create("b.txt", text)), expected));
    }
  }

  // Each case is a text, then what its message must mention.
  static void expect_refusals(const std::vector<std::vector<std::string>>& cases) {
    for (std::vector<std::string> parts : cases) {
      const std::string text = std::exchange(parts[0], "b.txt");
      EXPECT_TRUE(refused([&] { read_values(create("b.txt", text)); }, parts))
          << text.substr(0, 200);
    }
  }
};

class ComplexText : public Text {
  void SetUp() override {
    Text::SetUp();
    if (!complex_build) GTEST_SKIP() << "PETSc is real";
  }
};

std::string repeated(const std::string& text, std::size_t count) {
  std::string all;
  for (std::size_t i = 0; i < count; ++i) all += text;
  return all;
}

const Values one_vector{{1.5, -2, 0.003}};
const Values two_vectors{{1.5, -2, 0.003}, {4, 5, -6.25}};
const Values complex_vector{{{1, 2}, {-3, -0.5}}};

TEST_F(Text, OneColumnOrOneRowIsOneVector) {
  expect_all(
      {"1.5\n-2\n0.003\n", "1.5\n-2\n3e-3", "1.5 -2 0.003", "1.5,-2,0.003\n", "1.5, -2, .003,\n",
       "1.5\t-2\t0.003\t\n", "1,5;-2;0,003\n", "1.5;-2;0.003", "1,5\t-2\t0,003", "1,5 -2 0,003",
       "  +1.5  \n\t-2.\n 3E-03\n", "1.5,\n-2,\n0.003\n", "1,5;\n-2;\n0,003;\n",
       "a,b,c\n1.5,-2,0.003\n", "Monthly data\n\t1.5\n\t-2\n\t0.003\n"},
      one_vector);
}

TEST_F(Text, FortransExponentIsReadAndRarerSpellingsAreRefused) {
  expect_all({" 1.5D+00\n-0.2d1\n 3.0D-3\n"}, one_vector);
  for (const std::string cell : {"1.5f0", "1.5Q0", "0.15-100", "1+2*I"}) {
    expect_refusals({{cell + "\n2\n", "line 1", cell, "1.5e-3"},
                     {"1 " + cell + "\n2 " + cell + "\n", "line 1", cell}});
  }
}

TEST_F(Text, LineEndsAndMarksMakeNoDifference) {
  expect_all(
      {"1.5\r\n-2\r\n0.003\r\n", "1.5\r-2\r0.003\r", "\uff11\uff0e\uff15\n\uff0d2\n0.003",
       "\ufeff1.5\n-2\n0.003\n\x1a", "1.5\u00a0\n\u22122\n3e\u22123\n", "\u2103\n1.5\n-2\n0.003\n",
       "Ma\xdf\n1.5\n-2\n0.003\n", "\u03b8\n1.5\n\u20132\n0.003"},
      one_vector);
}

TEST_F(Text, Utf16IsRefusedWithTheRemedy) {
  expect_refusals({{"\xff\xfex\0\n\0"s, "UTF-16", "UTF-8"}, {"1\0\n\0"s, "UTF-16", "UTF-8"}});
}

TEST_F(Text, CommentsTitlesHeadersAndEmptyLinesAreSkipped) {
  expect_all(
      {"# a\n% b\n! c\n// d\n\n1.5 # e\n\n  \n-2 % f, 7\n# 9\n0.003\n\n", "x\n1.5\n-2\n0.003\n",
       "Run 3, final\n\nb\n-----\n1.5\n-2\n0.003\n",
       "3-element Vector{Float64}:\n 1.5\n-2.0\n 0.003\n", "1D heat equation\n1.5\n-2\n0.003",
       "[Data]\n1.5\n-2\n0.003", "Title\n\"\"\nx\n1.5\n-2\n0.003", "x\n1,5\n-2\n0,003\n",
       "x\n\"1,5\"\n-2\n\"0,003\"\n", "\"1.5\"\n'-2'\n\" 0.003\"\n", "real\n1.5\n-2\n0.003",
       "# name: b\n# type: matrix\n# rows: 3\n# columns: 1\n 1.5\n -2\n 0.003\n",
       "Vec Object: 1 MPI process\n  type: seq\n1.5\n-2.\n0.003\n"},
      one_vector);
}

TEST_F(Text, AnIndexColumnSoHeadedIsDropped) {
  expect_all({"index,value\n0,1.5\n1,-2\n2,0.003\n", ",0\n0,1.5\n1,-2\n2,0.003\n",
              "\t0\n0\t1.5\n1\t-2\n2\t0.003\n", "\"\",\"x\"\n\"1\",1.5\n\"2\",-2\n\"3\",0.003\n",
              "\"x\"\n\"1\" 1.5\n\"2\" -2\n\"3\" 0.003\n", "# k a_k\n0.0 1.5\n1.0 -2\n2.0 0.003\n",
              "Title;\n;\nNr.;Wert\n1;1,5\n2;-2\n3;0,003\n", "i x\n1 1.5\n2 -2\n3 0.003\n",
              "x,index\n1.5,0\n-2,1\n0.003,2\n", "#,x\n1,1.5\n2,-2\n3,0.003\n",
              "# k a\n# ---\n0 1.5\n1 -2\n2 0.003\n"},
             one_vector);
}

TEST_F(Text, OtherColumnsAreSeparateVectors) {
  expect_all({"1.5 4\n-2 5\n0.003 -6.25\n", "a,b\n1.5,4\n-2,5\n0.003,-6.25\n",
              "1,5;4\n-2;5\n0,003;-6,25\n", "sep=;\n1,5;4\n;\n-2;5\n0,003;-6,25\n;\n",
              "\"1,5\",4\n-2,5\n\"0,003\",\"-6,25\"\n", "1,5\t4\n-2\t5\n0,003\t-6,25\n",
              "Table 1\n1.5 4\n-2 5\n0.003 -6.25\n", "Sales in 2020\n1.5 4\n-2 5\n0.003 -6.25\n",
              ",0,1\n0,1.5,4\n1,-2,5\n2,0.003,-6.25\n", "time,result\n1.5,4\n-2,5\n0.003,-6.25\n",
              "1.5,\t4\n-2,\t5\n0.003,\t-6.25\n"},
             two_vectors);
  expect_all({"a,b\n1,5\n2,25\n", "1, 5\n2, 25\n", "1 5\n2 25\n"}, {{1, 2}, {5, 25}});
  expect_all({"1,5\n2,-25\n"}, {{1, 2}, {5, -25}});
}

TEST_F(Text, ArrayLiteralsAreRead) {
  expect_all({"[1.5, -2, 0.003]", "[ 1.5 -2.\n 0.003]\n", "b = [1.5; -2; 0.003];",
              "[\n 1.5,\n -2,\n 0.003\n]\n", "array([ 1.5, -2. ,\n  0.003], dtype=float32)",
              "b <- c(1.5, -2, 0.003)", "[[1.5]\n [-2]\n [0.003]]", "b = [\n1.5\n-2\n0.003\n];",
              "[1.5]\n[-2]\n[0.003]", "{1.5, -2, 0.003}", "(1.5, -2, 0.003)"},
             one_vector);
  expect_all({"[1.5,4;-2,5;0.003,-6.25]", "[[1.5, 4], [-2, 5], [0.003, -6.25]]",
              "[1.5 4;\n-2 5;\n0.003 -6.25\n]", "[[ 1.5 4.]\n [-2.\n 5.]\n [0.003 -6.25]]"},
             two_vectors);
}

TEST_F(ComplexText, EverySpellingGivesTheSameVector) {
  expect_all({"1+2j -3-.5J", "1 + 2im\n-3 - 0.5im\n", " (1+2j)\n (-3-0.5j)\n", "(1,2)\n(-3,-0.5)\n",
              " ( 1.0D0, 2.0D0) (-3.0, -0.5)\n", "(1,2),(-3,-0.5)", "\"(1,2)\",\"(-3,-0.5)\"",
              "1+2i;-3-0,5i", "1 + 2i,-3 - 0.5i", "1+2i\n-3-0.5i\n", "(1+2j)\n(-3+-0.5j)",
              "[ 1.+2.j  -3.-0.5j]", "[(1+2j), (-3-0.5j)]", "[1.0 + 2.0im, -3.0 - 0.5im]",
              "1 + 2im\t-3 - 0.5im", "2i+1\n\u22123\u22120.5i"},
             complex_vector);
  expect_all({"2, 1i, -i\n", "2\n+i\n-1j\n"}, {{2, {0, 1}, {0, -1}}});
}

TEST_F(ComplexText, ColumnsHeadedReAndImAreOneVector) {
  expect_all({"re,im\n1,2\n-3,-0.5\n", "Real Imag\n1 2\n-3 -0.5\n", "# re im\n1 2\n-3 -0.5\n",
              "# k, re, im\n0 1 2\n1 -3 -0.5\n", "# columns: re im\n1 2\n-3 -0.5\n",
              "im,re\n2,1\n-0.5,-3\n", "k;Re(x);Im(x)\n0;1;2\n1;-3;-0,5\n",
              "x_re\tx_im\nV\tV\n1\t2\n-3\t-0.5\n",
              "Title\n\"real part\",\"imaginary part\"\n1,2\n-3,-0.5\n",
              "# re im\n# made today\n1 2\n-3 -0.5\n",
              "re im\n" + repeated("# a remark\n", 20) + "1 2\n-3 -0.5\n",
              "\"re\" \"im\"\n\"1\" 1 2\n\"2\" -3 -0.5\n"},
             complex_vector);
  expect_all({"re,im\n1,2\n"}, {{{1, 2}}});
  expect_all({"re1,re2,im1,im2,c\n1,3,2,4,9\n5,7,6,8,0\n"},
             {{{1, 2}, {5, 6}}, {{3, 4}, {7, 8}}, {9, 0}});
}

TEST_F(Text, ARealBuildRefusesAnImaginaryPartButNotAZeroOne) {
  expect_all({"1.5+0j\n-2-0j\n0.003\n", "re,im\n1.5,0\n-2,0\n0.003,0\n"}, one_vector);
  if (!complex_build) expect_refusals({{"1\n2\n3+1i\n", "entry 2", "real PETSc"}});
}

TEST_F(Text, AGapIsRefusedWithItsLine) {
  expect_refusals({{"1,,3\n", "line 1", "gap"},
                   {",%\n", "line 1", "gap"},
                   {"1.0,2\n3,\n", "line 2", "gap"},
                   {"1 2\n\n3\n", "line 3", "gap"},
                   {"1\t\t3\n\t2\t3\n", "line 1", "gap"},
                   {",2.5\n3,4\n", "line 1", "gap"},
                   {"1\n\"\"\n3\n", "line 2", "gap"},
                   {"NA\n2\n", "line 1", "gap"},
                   {"#N/A\n2\n", "line 1", "gap"},
                   {"1\n#DIV/0!\n2\n", "line 2", "gap"},
                   {"1 #N/A\n2 #N/A\n", "line 1", "gap"},
                   {"[1,,2]", "line 1", "gap"},
                   {"[[1,2],\n[3]]", "line 2", "1 cell"},
                   {"nan\n1\n", "line 1", "gap"},
                   {"(1+nanj)\n", "line 1", "gap"},
                   {"[NaN, 1]", "entry 0", "gap"},
                   {"nan nan nan\n1 2\n", "line 1"},
                   {"k,x\n0,1.5\n2,3\n", "line 3", "missing"},
                   {"k,x\n-1,1.5\n0,3\n", "line 2", "index"},
                   {"re,im\n1.5,\n2.5,\n", "line 2", "gap"},
                   {"a\tb\n1.5\t\n2.5\t\n", "line 2", "gap"},
                   {"x\n\"\"\n1\n", "line 2", "gap"},
                   {"1 2\n3 4 5\n", "line 2", "3 cells"}});
}

TEST_F(Text, InfIsRefusedWithItsLine) {
  expect_refusals({{"x\r\n1\r\n-Inf\r\n", "line 3", "finite"},
                   {"1\n1e999\n", "line 2", "finite"},
                   {"NaN + NaN*im\n2\n", "line 1"},
                   {"[Inf, 1]", "line 1", "finite"},
                   {"\u221e\n1\n", "line 1"},
                   {"1.#INF\n1\n", "line 1"}});
}

TEST_F(Text, WhatCouldBeReadInTwoWaysIsRefused) {
  expect_refusals({{"1,5\n2,25\n", "line 1", "ambiguous"},
                   {"1,5\n2\n", "line 1", "ambiguous"},
                   {"1\n2,5\n", "line 2"},
                   {"x\n1,234\n12,345\n", "line 2", "thousands"},
                   {"1.234;2,5\n", "line 1", "ambiguous"},
                   {"1.234,5;2\n", "line 1", "thousands"},
                   {"\"1,234.5\"\n", "line 1", "thousands"},
                   {"1\u00a0234\n2\u00a0345\n", "thousands"},
                   {"[1. +2.j]", "line 1", "ambiguous"},
                   {"re [V] im [V]\n1 2\n", "line 1", "does not fit"},
                   {"2 -1i 3\n", "line 1", "ambiguous"},
                   {"[1 2\n3 4]", "line 2", "ambiguous"},
                   {"x,2.5\n3,4\n", "line 1", "title"},
                   {"x,im\n1.5,2\n", "'im'", "imaginary"},
                   {"re,im\n0,1.5,2\n1,3,4\n", "line 1", "does not fit"},
                   {"0,05\n", "line 1", "ambiguous"},
                   {"1,234.5\n2,034.5\n", "line 1", "thousands"}});
}

TEST_F(Text, ADamagedEntryIsNeverTakenForATitleOrAComment) {
  expect_refusals({{"1.5x\n2\n", "line 1", "'1.5x'"},
                   {"$2\n3\n", "line 1"},
                   {"\u22481.5\n2\n", "line 1"},
                   {"x\n\2261.5\n2\n", "line 2"},
                   {"x\nabout 1.5\n2\n", "line 2"},
                   {"k,x\n0,about 1.5\n", "only the index", "'x'"},
                   {"50%\n", "line 1"},
                   {"50 %\n", "line 1"},
                   {"(1.5)\n2\n", "line 1"},
                   {"1\nabc\n", "line 2", "'abc'"},
                   {"1/2\n3\n", "line 1"},
                   {"3*1.0\n", "line 1"},
                   {"1\n2e\n", "line 2"},
                   {"1+\n2\n", "line 1"},
                   {"\"1\n2\n", "line 1"},
                   {"[1 2 ... 8 9]", "shortened"},
                   {"[1, 2", "truncated"},
                   {"[1] 1 2 3\n", "outside"},
                   {"[[[1]]]", "nested"},
                   {"*****\n1\n", "line 1"},
                   {"1.0e+03 *\n1\n", "line 1"},
                   {"# name: a\n1\n# name: b\n2\n", "line 3", "Octave"},
                   {"# type: double_range\n1 5 1\n", "Octave"}});
}

TEST_F(Text, AFileWithoutNumbersIsRefused) {
  expect_refusals({{"", "no numbers"},
                   {"\n# a\n", "no numbers"},
                   {"[]", "no numbers"},
                   {"a,b\n", "line 1"},
                   {"1.5\n2\0\0\0"s, "not text"},
                   {"PK\x03\x04", ".npz"}});
}

TEST_F(Text, ARowMayBeLongerThanAnyOtherLine) {
  const std::size_t count = max_line_length / 4;
  const Values expected{std::vector<Complex>(count, -12.5)};
  expect_all({repeated("\u221212.5+0im ", count), "[" + repeated("-12.50000, ", count) + "]",
              "Title\n" + repeated("-12.5,", count)},
             expected);
}

TEST_F(Text, LimitsAreNamed) {
  const std::size_t over = max_line_length + 1;
  expect_refusals({{"1\n" + std::string(3 * over, '1'), "line 2", "too long"},
                   {"#" + std::string(over, 'x') + "\n1\n", "line 1", "too long"},
                   {std::string(3 * over, ' ') + "1\n2\n", "line 1", "too long"},
                   {repeated(repeated("1 ", 10001) + "\n", 2), "10001 columns", "transposing"}});
}

TEST_F(Text, EndlessTextIsRefusedAsSoonAsItHasTooManyEntries) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "1 "},
      {"", "1.5,"},
      {"1", ","},
      {"", "1\n"},
      {"", "1 2\n"},
      {"[", "1,"},
      {"t,x\n", "a,1\n"},
      {"ncols 1\nnrows 1000000\n", "1\n"},
      {"%%MatrixMarket matrix array real general\n1000000 1\n", "1\n"}};
  for (const auto& row : cases) {
    const std::string &start = row.first, &unit = row.second;
    std::size_t sent = 0;
    TextInput input([&](char* buffer, std::size_t size) {
      if (sent > 4 * max_line_length) return std::size_t{0};
      for (std::size_t i = 0; i < size; ++i, ++sent)
        buffer[i] = sent < start.size() ? start[sent] : unit[(sent - start.size()) % unit.size()];
      return size;
    });
    Index entries = 0;
    Remarks remarks;
    const TextRequest request{[&](Complex) { ++entries; }, "", 10};
    EXPECT_TRUE(refused([&] { parse_text(input, request, remarks); }, {"too many", "10 unknowns"}))
        << start << unit;
    EXPECT_LE(entries, max_columns + 10);
  }
}

TEST_F(Text, APipeIsRead) {
  std::thread writer;
  on_root([&] {
    ASSERT_EQ(mkfifo("pipe", 0600), 0);
    writer = std::thread([] { std::ofstream("pipe") << "1.5\n-2\n0.003\n"; });
  });
  EXPECT_EQ(read_values("pipe"), one_vector);
  on_root([&] { writer.join(); });
}

TEST_F(Text, MatrixMarketArraysAreReadUnderAnyName) {
  const std::string banner = "%%MatrixMarket matrix array ";
  expect_all({banner + "real general\n% c\n\n3 2\n1.5\n-2\n0.003\n4\n5\n-6.25\n"}, two_vectors);
  expect_all({"\ufeff" + banner + "REAL General\r\n1 3\r\n1.5\r\n-2\r\n0.003\r\n"}, one_vector);
  expect_all({banner + "integer symmetric\n2 2\n1\n2\n3\n"}, {{1, 2}, {2, 3}});
  expect_all({banner + "real skew-symmetric\n3 3\n1\n2\n3\n"},
             {{0, 1, 2}, {-1, 0, 3}, {-2, -3, 0}});
  expect_refusals(
      {{banner + "real general\n3 1\n1\n2\n", "truncated"},
       {banner + "real general\n1000000000000 1\n1\n", "truncated"},
       {banner + "real general\n1 1\n1\n2\n", "line 4", "more follow"},
       {banner + "real general\n-1 1\n", "line 2"},
       {banner + "complex general\n1 1\n1\n", "line 3"},
       {banner + "real symmetric\n2 1\n1\n2\n", "square"},
       {"%%MatrixMarket matrix coordinate real general\n3 1 1\n1 1 5\n", "'coordinate'"}});
}

}  // namespace
}  // namespace toepfun
