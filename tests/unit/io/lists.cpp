#include "io/files.hpp"
#include "io/number.hpp"

namespace toepfun {
namespace {

using List = std::vector<Complex>;

TEST(NumberList, TakesRealAndComplexEntries) {
  EXPECT_EQ(parse_number_list("0.5,1,2"), (List{0.5, 1, 2}));
  EXPECT_EQ(parse_number_list("-40i"), (List{{0, -40}}));
  EXPECT_EQ(parse_number_list("-i,i,+j"), (List{{0, -1}, {0, 1}, {0, 1}}));
  EXPECT_EQ(parse_number_list("[1+2j, (3,4), \u22121e-3 - i]"),
            (List{{1, 2}, {3, 4}, {-1e-3, -1}}));
}

TEST(NumberList, NamesTheFaultyEntry) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"1,,2", "entry 2"},     {"1,2,", "entry 3"}, {"1,2x", "'2x'"},     {"1 2", "'1 2'"},
      {"1+2", "'1+2'"},        {"--1", "'--1'"},    {"1i+2i", "'1i+2i'"}, {"1,inf", "not finite"},
      {"1e999", "not finite"}, {" ", "empty"}};
  for (const auto& row : cases) {
    EXPECT_TRUE(refused([&] { parse_number_list(row.first); }, {row.second})) << row.first;
  }
}

class FileOrList : public InFolder {
 protected:
  static Values read(const std::string& text) {
    return gathered(read_columns(open_file_or_list(PETSC_COMM_WORLD, text)));
  }
};

TEST_F(FileOrList, AValidListWinsOverAFileOfThatName) {
  EXPECT_EQ(read(create("2,-1", "7\n")), (Values{{2, -1}}));
  EXPECT_EQ(read("./2,-1"), (Values{{7}}));
}

TEST_F(FileOrList, AFileWinsOverAMalformedList) {
  EXPECT_EQ(read(create("2,x", "7\n")), (Values{{7}}));
}

TEST_F(FileOrList, AMalformedListAndAMissingFileEachGetTheirOwnMessage) {
  for (const char* list : {"2,x", "1,,2", "1+", "nan", "1.5.2", "2,1.e", "-1;2"}) {
    EXPECT_TRUE(refused([&] { read(list); }, {"'", " is "})) << list;
  }
  for (const char* file : {"b.npy", "b", "1,2.csv", "2024/b.txt", "./1,2", "1.out", "2024/b"}) {
    EXPECT_TRUE(refused([&] { read(file); }, {file, "no such file"}));
  }
  EXPECT_TRUE(refused([&] { read("."); }, {"folder"}));
}

TEST_F(FileOrList, ANameIsOnlyALocalPath) {
  for (const std::string extension : {".npy", ".petsc", ".h5"}) {
    write_values("ufs:b" + extension, {{1, 2}}, true);
    EXPECT_EQ(read("ufs:b" + extension), (Values{{1, 2}}));
    EXPECT_TRUE(refused([&] { read("b" + extension); }, {"no such file"}));
    const std::string url = "file://" + std::filesystem::absolute("ufs:b" + extension).string();
    EXPECT_TRUE(refused([&] { read(url); }, {"local path"}));
  }
}

}  // namespace
}  // namespace toepfun
