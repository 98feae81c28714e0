#include "io/files.hpp"

namespace toepfun {
namespace {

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

TEST_F(FileOrList, ALoneFormulaIsAFileButANumberIsAList) {
  EXPECT_EQ(read(create("2024-01-05", "7\n")), (Values{{7}}));
  EXPECT_TRUE(names_array(PETSC_COMM_WORLD, "2024-01-05"));
  EXPECT_TRUE(refused([&] { read("2024-01-06"); }, {"is not a number"}));
  EXPECT_EQ(read(create("-3", "7\n")), (Values{{-3}}));
  EXPECT_EQ(read("1/2,2^3"), (Values{{0.5, 8}}));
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
