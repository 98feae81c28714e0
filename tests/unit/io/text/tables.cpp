// Tables with dates and text, FILE:NAME, and rows that must not vanish.
#include "io/files.hpp"

namespace toepfun {
namespace {

using namespace std::string_literals;

using Texts = std::vector<std::string>;

class Tables : public InFolder {
 protected:
  // Also takes rank 0's remarks to the others.
  Values read(const std::string& text, const std::string& pick = "") {
    remarks = {};
    Values values = read_values(create("b.csv", text) + pick, &remarks);
    warnings.clear();
    for (const std::string& warning : remarks.warnings) warnings += warning + "\n";
    names = name_list(remarks.names);
    for (std::string* said : {&warnings, &names, &remarks.summary})
      broadcast(PETSC_COMM_WORLD, *said);
    remarks.lacks_lag_zero = on_any(PETSC_COMM_WORLD, remarks.lacks_lag_zero);
    return values;
  }

  void expect_quietly(const Texts& texts, const Values& expected, const std::string& pick = "") {
    for (const std::string& text : texts) {
      SCOPED_TRACE(text.substr(0, 200) + pick);
      EXPECT_NO_THROW(EXPECT_EQ(read(text, pick), expected));
      EXPECT_EQ(warnings, "");
    }
  }

  // Each case is a text, then what its one warning must mention.
  void expect_warnings(const std::vector<Texts>& cases, const Values& expected) {
    for (const Texts& parts : cases) {
      SCOPED_TRACE(parts[0]);
      EXPECT_NO_THROW(EXPECT_EQ(read(parts[0]), expected));
      EXPECT_EQ(std::count(warnings.begin(), warnings.end(), '\n'), 1) << warnings;
      for (std::size_t i = 1; i < parts.size(); ++i)
        EXPECT_NE(warnings.find(parts[i]), std::string::npos) << warnings;
    }
  }

  void expect_refusals(const std::vector<Texts>& cases, const std::string& pick = "") {
    for (const Texts& parts : cases) {
      EXPECT_TRUE(refused([&] { read(parts[0], pick); }, {parts.begin() + 1, parts.end()}))
          << parts[0] << pick;
    }
  }

  Remarks remarks;
  std::string warnings, names;
};

const Values one_vector{{1.5, -2, 0.25}};
const Values two_vectors{{1.5, -2, 0.25}, {4, 5, 6}};

TEST_F(Tables, AColumnOfDatesOrTimesIsPassedOver) {
  for (const std::string date : {"2020-01-31",
                                 "1/31/2020",
                                 "31.01.2020",
                                 "31/01/20",
                                 "2020-01",
                                 "2020Q1",
                                 "2020 Q1",
                                 "1Q20",
                                 "1990M01",
                                 "2020-W05",
                                 "31-Jan-20",
                                 "31 Jan 2020",
                                 "Jan 2020",
                                 "2020 JAN",
                                 "31-Jan",
                                 "31. Jan",
                                 "9 AM",
                                 "\"Jan 31, 2020\"",
                                 "12:30",
                                 "1/31/2020 1:30 PM",
                                 "2020-01-31 12:30:00+01:00",
                                 "2020-01-31T12:30:00.5Z",
                                 "2020-01-31 12:30:00 UTC",
                                 "20200131T123000",
                                 "0 days 00:00:01",
                                 "2020\u5e741\u6708"}) {
    expect_quietly({date + ",1.5\n" + date + ",-2\n" + date + ",0.25\n",
                    "when;x\n" + date + ";1,5\n" + date + ";-2\n" + date + ";0,25\n",
                    "x\twhen\n1,5\t" + date + "\n-2\t" + date + "\n0,25\t" + date + "\n"},
                   one_vector);
  }
  EXPECT_EQ(remarks.summary, "column 'x', lines 2 to 4; passed over 'when'");
  expect_quietly({"2020-01-01 00:00 1.5\n2020-01-01 01:00 -2\n2020-01-01 02:00 0.25\n",
                  "2020-01-01 1,5\n2020-01-02 -2\n2020-01-03 0,25\n",
                  "DATE,x\n20200101,1.5\n20200102,-2\n20200103,0.25\n",
                  "date,0\n2020-01-01,1.5\n2020-01-02,-2\n2020-01-03,0.25\n",
                  ",0\n2020-01-01,1.5\n2020-01-02,-2\n2020-01-03,0.25\n",
                  "t,x\nUTC,m\n2020-01-01,1.5\n2020-01-02,-2\n2020-01-03,0.25\n",
                  "station,72\nt,x\n2020-01-01,1.5\n2020-01-02,-2\n2020-01-03,0.25\n"},
                 one_vector);
  expect_quietly({"date,x\n2020-01-01,1.5\n"}, {{1.5}});
  expect_quietly({"# date unknown\n1.5 4\n-2 5\n0.25 6\n"}, two_vectors);
}

TEST_F(Tables, AColumnOfTextIsPassedOver) {
  expect_quietly({"name,x\nA,1.5\nB,-2\nC,0.25\n",
                  "month x\nJan 1,5\nFeb -2\nMar 0,25\n",
                  "rate,100\n\nname,x\nA,1.5\nB,-2\nC,0.25\n",
                  "Example 1\n\n12:00 1.5\n12:01 -2\n12:02 0.25\n",
                  "Made in 2020\n# k,x\n0,1.5\n1,-2\n2,0.25\n",
                  "Jan 1.5\nFeb -2\nMar 0.25",
                  "Sales in 2020\nmonth x\nJan 1.5\nFeb -2\nMar 0.25",
                  "Sales in 2020\nname,x\nA,1.5\nB,-2\nC,0.25\n",
                  "name,x,y\nA,1.5,\nB,-2,\nC,0.25,\n",
                  "Sites, 2020 draft\n\nname,x\nSite 1,1.5\n# moved\nSite 2,-2\nNA,0.25\n",
                  "\"\",\"x\"\n\"Mazda RX4\",1.5\n\"Fiat 128\",-2\n\"Volvo\",0.25\n",
                  "\"x\"\n\"a b\" 1.5\n\"c\" -2\n\"d\" 0.25\n",
                  "city\tx\nParis, FR\t1,5\nRome\t-2\nOslo\t0,25\n",
                  "k, city, x\n1, New York, 1.5\n2, Rome, -2\n3, Oslo, 0.25\n",
                  "x,note\n1.5,\"a; \"\"b, c\"\"\"\n-2,\n0.25,d\n",
                  "x,note,\n1.5,a,\n-2,,\n0.25,d,\n",
                  "x,note\n1.5,\n-2,holiday\n0.25,NA\n",
                  "t,x,flag\n2020-01-01,1.5,est\n2020-01-02,-2,est\n2020-01-03,0.25,\n",
                  "name,x\nA (old,1.5\nB,-2\nC,0.25\n",
                  "name,x\n\"9 m, 15 s\",1.5\nB,-2\nC,0.25\n",
                  "firm,x\n3M,1.5\nIBM,-2\nSAP,0.25\n",
                  "Real estate,x\nflat,1.5\nhouse,-2\nbarn,0.25\n",
                  ",x\n,1.5\n,-2\n,0.25\n"},
                 one_vector);
  expect_quietly({"a,ok,b\n1.5,TRUE,4\n-2,FALSE,5\n0.25,TRUE,6\n"}, two_vectors);
  EXPECT_EQ(names, "'a', 'b'");
}

TEST_F(Tables, RowsOfTextMayOutlastTheLookAhead) {
  std::string text = "name,x\n";
  std::vector<Complex> values;
  for (int i = 0; i < 10100; ++i) {
    text += "row" + std::to_string(i) + "," + std::to_string(i) + "\n";
    values.emplace_back(i);
  }
  expect_quietly({text}, {values});
}

TEST_F(Tables, ATypoInAColumnOfNumbersIsNoText) {
  expect_refusals({{"a,b\n1,2\n3,x4\n5,6\n", "line 3", "'x4'", "column 'b'"},
                   {"a,b\n1.5,x2\n3,4\n5,6\n", "line 2", "'x2'", "column 'b'"},
                   {"a,b\nO.5,2\n3,4\n5,6\n", "line 2", "'O.5'"},
                   {"1.5 x2\n3 4\n", "line 1", "'x2'"},
                   {"1.5 x2 3\n", "line 1", "'x2'"},
                   {"a,b\n1.5.2,2\n3,4\n5,6\n", "line 2", "'1.5.2'"},
                   {"a,b\n1,NaN\n3,4\n", "line 2", "gap"},
                   {"t,x\n2020-01-01,oops\n2020-01-02,4\n", "line 2", "'oops'"},
                   {"t,x\n2020-01-01,1\n2020-01-02,.\n", "line 3", "gap"},
                   {"name,x\nA,oops\nB,2\nC,3\n", "line 2", "'oops'"},
                   {"city,x\nSan Jose,about 1.5\nOslo,2\nRome,3\n", "line 2", "'about 1.5'"},
                   {"A,1.5\nB,2\nC,oops\nD,4\n", "line 3", "'oops'"},
                   {"year,price\n2020,$5\n2021,$6\n", "line 2", "'$5'", "FILE:NAME"},
                   {"year,n\n2020,\"1,234,567\"\n2021,\"2,345,678\"\n", "line 2", "thousands"},
                   {"year,price\n2020,12 EUR\n2021,13 EUR\n", "line 2", "'12 EUR'"},
                   {"year,rate\n2020,5%\n2021,6%\n", "line 2", "'5%'"},
                   {"t,name\n2020-01-01,A\n2020-01-02,B\n", "no numbers"},
                   {"t,x\n2020-01-01,1,5\n2020-01-02,2,5\n", "line 1", "does not fit"}});
}

TEST_F(Tables, ARowThatLacksACellIsRefused) {
  expect_refusals({{"re,im\n,0\n1,0\n2,0\n", "line 2", "gap"},
                   {"# re im\n,0\n1,0\n2,0\n", "line 2", "gap"},
                   {"re;im\n;0\n1;0\n", "line 2", "gap"},
                   {"re\tim\n\t0\n1\t0\n", "line 2", "gap"},
                   {"a,b,c\n,0,1\n0,2,3\n", "line 2", "gap"},
                   {"a,b\n,2\n3,4\n", "line 2", "gap"},
                   {"name,x\nA,\nB,2\nC,3\n", "line 2", "gap"},
                   {"name,x\nA,1\nB\nC,3\nD,4\n", "line 3", "gap"},
                   {"name,x\nA,1,9\nB,2\nC,3\n", "does not fit"},
                   {"name,x\n\"A\nB\",1\nC,2\nD,3\n", "line 3"},
                   {"t,note,x\n12:00,\"an\nold\",1\n12:01,c,2\n", "line 3"},
                   {"x,note\n1,a\n2,\"b\n3,c\"\n", "line 3", "line break"},
                   {"A,1.5\nB,2\n\nC,3,4\n", "line 4", "3 cells"},
                   {"t,x,flag\n2020-01-01,,est\n2020-01-02,2,\n", "line 2", "gap"}});
}

TEST_F(Tables, AnEmptyRowAmongTheNumbersGetsAWarning) {
  expect_warnings({{"1.5\n\n-2\n0.25\n", "line 2", "empty"},
                   {"x\r\n1.5\r\n-2\r\n \r\n\r\n0.25\r\n\r\n", "line 4", "1 more"},
                   {"Report,\n,\nA,1.5\nB,-2\nC,0.25\n", "line 2"},
                   {"x\n\n1.5\n-2\n0.25\n", "line 2", "empty"},
                   {"1.5,\n,\n-2,\n0.25,\n", "line 2", "empty"},
                   {"t,x\n2020-01-01,1.5\n,\n2020-01-03,-2\n2020-01-04,0.25\n", "line 3"}},
                  one_vector);
  expect_warnings({{"a,b\n,\n1.5,4\n-2,5\n0.25,6\n", "line 2"}}, two_vectors);
  expect_quietly({"\n1.5\n-2\n0.25\n\n\n", "Title\n\nx\n1.5\n-2\n0.25\n", "# c\n\n1.5\n-2\n0.25",
                  "ans =\n\n1.5\n-2\n0.25\n", "k,x\n0,1.5\n\n1,-2\n2,0.25\n"},
                 one_vector);
}

TEST_F(Tables, ALineThatMayBeARowOrNotIsRefused) {
  expect_refusals({{"01.02.2021 1,5\n02.02.2021 2,5\n", "line 1", "decimal mark"},
                   {"Adj Close\n1,5\n2,25\n", "line 2", "decimal comma"},
                   {"name,x\nA,1\n\nname,x\nB,2\n", "line 4"},
                   {"O.5\n1.5\n-2\n", "line 1", "'O.5'"},
                   {"name,x\nA,7\nB,8\n1.5\n-2\n", "line 3", "'B,8'"},
                   {"rate,100\n1.5,4,7\n", "line 1", "title"},
                   {"x;2,5\n1,5;4\n", "line 1", "title"},
                   {"about 1.5\n1.5 4\n", "line 1", "title"},
                   {"key,x\nA1,1.5\nB2,-2\n33,0.25\n", "line 2", "'key'", "FILE:NAME"},
                   {"name,x\nA,1.5\n#7,3\nB,-2\n", "line 3", "comment"},
                   {"country,2020\nChad,1.5\n", "line 1", "header"}});
  for (const char* pick : {"", ":x"}) {
    expect_refusals({{"name,x\nA,1.5\nB,-2\nTotal,0.25\n", "line 4", "'Total'"},
                     {"name,t,x\nA,12:00,1.5\nB,12:01,-2\nall,,0.25\n", "line 4", "no date"},
                     {"t,x\n2020-01-01,1.5\n2020-01-02,-2\nGesamt,0.25\n", "line 4", "'Gesamt'"},
                     {"year,x\n2020,1.5\n2021,-2\nTotal,0.25\n", "line 4", "'Total'"},
                     {"lag,x,y\n0,1.5,4\n1,-2,5\n3,0.25,6\n", "line 4", "missing"},
                     {"k,x,y\n0,1.5,4\n1,-2,5\n3,0.25,6\n", "line 4", "missing"}},
                    pick);
  }
}

TEST_F(Tables, LagIsAnIndex) {
  expect_quietly({"lag,acf\n0,1.5\n1,-2\n2,0.25\n", "ACF Lag\n1.5 0\n-2 1\n0.25 2\n",
                  "\"\",\"lag\",\"acf\"\n\"1\",0,1.5\n\"2\",1,-2\n\"3\",2,0.25\n",
                  "lag,acf\n0,1.5\n0.0833,-2\n0.1667,0.25\n", "lag\n1.5\n-2\n0.25\n",
                  ",lag\n0,1.5\n1,-2\n2,0.25\n"},
                 one_vector);
  EXPECT_FALSE(remarks.lacks_lag_zero);
  for (const char* text : {"lag,x\n1,1.5\n2,-2\n3,0.25\n", "lag,x\n.25,1.5\n.5,-2\n.75,0.25\n"}) {
    expect_quietly({text}, one_vector);
    EXPECT_TRUE(remarks.lacks_lag_zero);
  }
  expect_refusals({{"lag,x\n0,1\n2,1\n3,1\n", "line 3", "missing"},
                   {"lag,x\n0,1\n0.25,1\n0.75,1\n", "line 4", "missing"},
                   {"lag,x\n-1,1\n0,2\n1,1\n", "line 2", "index"}});
}

TEST_F(Tables, AColumnIsPickedByHeadingOrNumber) {
  const std::string prices =
      "Date,Open,Adj Close,\"a, b\",t:s,% change,Volume\n2020-01-01,$7,1.5,1.5,1.5,1.5,4\n"
      "2020-01-02,,-2,-2,-2,-2,5\n2020-01-03,null,0.25,0.25,0.25,0.25,6\n";
  for (const char* pick : {":Adj Close", ":adj close", ":a, b", ":t:s", ":% change", ":3"})
    expect_quietly({prices}, one_vector, pick);
  EXPECT_EQ(remarks.summary, "column 'Adj Close', lines 2 to 4");
  expect_quietly({prices}, {two_vectors[1], two_vectors[0]}, ":Volume,3");
  expect_quietly({"4 1.5\n5 -2\n6 0.25\n", "a,1.5\nb,-2\nc,0.25\n"}, one_vector, ":2");
  expect_quietly({",0,1\n0,4,1.5\n1,5,-2\n2,6,0.25\n"}, one_vector, ":1");
  expect_quietly({"X,x\n4,1.5\n5,-2\n6,0.25\n", "# y x\n4 1.5\n5 -2\n6 0.25\n",
                  "y,x\nV,A\n4,1.5\n5,-2\n6,0.25\n", "x,im\n1.5,4\n-2,5\n0.25,6\n",
                  "id,x\n1001,1.5\n1002,-2\n1003,0.25\n", "x\n1.5\n-2\n0.25\n",
                  "\"x\"\n\"1\" 1.5\n\"2\" -2\n\"3\" 0.25\n"},
                 one_vector, ":x");
  expect_quietly({"k,x\n1.5,4\n-2,5\n0.25,6\n"}, one_vector, ":k");
}

TEST_F(Tables, AColumnThatCannotBePickedIsRefused) {
  expect_refusals({{"a,b\n1,2\n", "no column 'x'", "'a', 'b'", "1 to 2"},
                   {"1 2\n3 4\n", "no column 'x'", "no headings"},
                   {"x,x\n1,2\n", "1 and 2", "number"},
                   {"x,y\n2020-01-01,2\n", "line 2", "'2020-01-01'"},
                   {"x,y\n1,2\n,3\n", "line 3", "gap"},
                   {"w x y\n1 2 3\n4 5\n", "line 3", "gap"},
                   {"x;y\n1.234;2,5\n", "ambiguous"},
                   {"[1, 2]", "only numbers"}},
                  ":x");
  for (const char* pick : {":0", ":3", ":-1", ":99999999999999999999", ":a,"})
    expect_refusals({{"a,b\n1,2\n", "no column"}}, pick);
  expect_refusals({{"a,b\n1,2\n", "twice"}}, ":a,1");
  expect_refusals({{"a,b\n1,2\n", "colon"}}, ":");
}

TEST_F(Tables, AComplexPairIsPickedWholeOrByItsParts) {
  const std::string text = "t,Re(x),Im(x),y_im,y_re\n12:00,1,2,4,3\n12:01,5,6,8,7\n";
  expect_quietly({text}, {{2, 6}}, ":Im(x)");
  expect_quietly({text}, {{1, 5}, {4, 8}}, ":2,4");
  if (!complex_build) return;
  for (const char* pick : {":y", ":y_re,y_im", ":4,5"})
    expect_quietly({text}, {{{3, 4}, {7, 8}}}, pick);
  expect_quietly({text}, {{{1, 2}, {5, 6}}, {{3, 4}, {7, 8}}});
  EXPECT_EQ(names, "'Re(x),Im(x)', 'y_im,y_re'");
}

TEST_F(Tables, AFileNameMayHoldColons) {
  create("run", "7\n");
  create("run:12:30.csv", "a,b:c\n1,2\n3,4\n");
  EXPECT_EQ(read_values("run:12:30.csv"), (Values{{1, 3}, {2, 4}}));
  EXPECT_EQ(read_values("run:12:30.csv:b:c"), (Values{{2, 4}}));
  create("run:12:30.csv:a", "9\n");
  hide_from_other_ranks();
  EXPECT_EQ(read_values("run:12:30.csv:a"), (Values{{9}}));
  EXPECT_EQ(read_values("run:12:30.csv:1"), (Values{{1, 3}}));
  EXPECT_TRUE(refused([] { read_values("none.csv:a"); }, {"no such file"}));
}

TEST_F(Tables, OtherFormatsHaveColumnsByNumber) {
  for (const std::string name : {"b.npy", "b.mtx", "b.petsc"}) {
    write_values(name, two_vectors, true);
    EXPECT_EQ(read_values(name + ":2"), Values{two_vectors[1]});
    EXPECT_TRUE(refused([&] { read_values(name + ":3"); }, {"no column '3'", "1 to 2"}));
  }
  write_values("b.h5:2", one_vector, true);
  on_root([] { std::filesystem::copy("b.h5", "b.mat"); });
  for (const char* name : {"b.h5:2", "b.h5:", "b.mat:/2"}) EXPECT_EQ(read_values(name), one_vector);
}

TEST_F(Tables, AForeignFormatIsNamedButNoHeadingIsTakenForOne) {
  expect_refusals({{"PAR1\x15\x04", "Parquet", "to_csv"},
                   {"ARROW1\0\0"s, "Feather"},
                   {"\xd0\xcf\x11\xe0", "Excel"}});
  for (const std::string name : {"PAR1", "RIFF", "ID3", "CDF", "ARROW1", "X", "BZh9", "II*"})
    expect_quietly({name + "\n1.5\n-2\n0.25\n"}, one_vector);
}

}  // namespace
}  // namespace toepfun
