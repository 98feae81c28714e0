// Gaps stay in their places, wherever in a table they are.
#include "io/files.hpp"

namespace toepfun {
namespace {

class Gaps : public InFolder {
 protected:
  static constexpr double gap = 777;

  // The entries row by row.
  static void expect(const std::vector<std::string>& texts, const Extents& axes,
                     const std::vector<Complex>& expected) {
    for (const std::string& text : texts) {
      SCOPED_TRACE(text.substr(0, 200));
      const StoredArray array = open_array(PETSC_COMM_WORLD, create("b.txt", text));
      EXPECT_EQ(array.axes, axes);
      for (const bool again : {true, false}) {
        std::vector<Complex> read = gathered(array.read({1, PETSC_DECIDE, true, -1, again}))[0];
        std::replace_if(read.begin(), read.end(), is_gap, gap);
        EXPECT_EQ(read, expected);
      }
    }
  }
};

TEST_F(Gaps, ASeriesMayStartAndEndWithThem) {
  expect({"NaN\n1.5\nNA\n", "x\n\"\"\n1.5\n\"\"\n", "x\nNA\n1,5\n#N/A\n", "nan 1.5 nan\n",
          "[nan, 1.5, null]", "k,x\n0,\n1,1.5\n2,\n", ",0\n0,\n1,1.5\n2,\n",
          "t,x\n2020-01-01,\n2020-01-02,1.5\n2020-01-03,.\n", "12:00;\n12:01;1,5\n12:02;\n",
          "name,x\nA,\nB,1.5\nC,n/a\n", "name,x\nA,NA\nB,1.5\nC,\n", "re,im\n2,NA\n1.5,0\n,3\n",
          "\"\",\"x\"\n\"1\",NA\n\"2\",1.5\n\"3\",NA\n",
          "%%MatrixMarket matrix array real general\n3 1\nnan\n1.5\nnan\n"},
         {3}, {gap, 1.5, gap});
}

TEST_F(Gaps, AGridKeepsARowAndAColumnOfThem) {
  expect({"nan nan nan\n1 nan 2\n3 nan nan\n", "NA,NA,NA\n1,,2\n3,,\n", "a;b;c\nNA;;\n1;;2\n3;;\n",
          ",0,1,2\n0,,,\n1,1,,2\n2,3,,\n", "Depth in 2020, m\nNA\tNA\tNA\n1\t\t2\n3\t\t\n"},
         {3, 3}, {gap, gap, gap, 1, gap, 2, 3, gap, gap});
  expect({"day,a,b,c,note\nMo,1,,2,\nTu,3,,4,\n"}, {2, 3}, {1, gap, 2, 3, gap, 4});
  expect({",1,2\n,3,4.5\n", "\t1\t2\n\t3\t4.5\n"}, {2, 3}, {gap, 1, 2, gap, 3, 4.5});
}

TEST_F(Gaps, ManyMayComeBeforeTheFirstNumber) {
  std::vector<Complex> expected(3001, gap);
  expected.back() = 1.5;
  for (const char* row : {"NA\n", "2020-01-01,\n"}) {
    std::string text;
    for (int i = 0; i < 3000; ++i) text += row;
    expect({text + (row[0] == 'N' ? "1.5\n" : "2020-01-02,1.5\n")}, {3001}, expected);
  }
}

TEST_F(Gaps, AnEsriGridDeclaresItsMark) {
  const std::string head = "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n";
  expect({head + "NODATA_value -9999\n1 2 -9999\n4 5 6\n", head + "1 2 -9999.0 4\n5 6\n",
          "NCOLS\t3\r\nNROWS\t2\r\nNODATA_VALUE\t0\r\n 1 2 0\r\n 4 5 6\r\n",
          head + "NODATA_value nan\n1 2 nan\n4 5 6\n",
          head + "NODATA_value -3.4028234663852886e+38\n1 2 -3.402823e+38\n4 5 6\n"},
         {2, 3}, {1, 2, gap, 4, 5, 6});
  EXPECT_TRUE(refused([&] { read_values(create("b.asc", head + "1 2 3\n")); }, {"truncated"}));
  EXPECT_TRUE(
      refused([&] { read_values(create("b.asc", head + "1 2 3 4 5 6\n7\n")); }, {"line 7"}));
  EXPECT_TRUE(refused([&] { read_values(create("b.asc", "ncols 1\n1\n")); }, {"nrows"}));
}

}  // namespace
}  // namespace toepfun
