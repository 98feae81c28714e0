#include "io/files.hpp"

namespace toepfun {
namespace {

using Binary = InFolder;

std::string petsc_bytes(Index width, const std::vector<Index>& integers,
                        const std::vector<double>& doubles) {
  std::string bytes;
  for (const Index integer : integers) append_unsigned(bytes, integer, width, true);
  for (const double x : doubles) raw_encoding(true, true).append(bytes, x, 0);
  return bytes;
}

constexpr Index vec_id = 1211214, mat_id = 1211216;

TEST_F(Binary, TheMarkInAFileOverridesItsExtension) {
  for (const std::string name : {"b.npy", "b.petsc", "b.h5", "b.mtx"}) {
    write_values(name, {{1, 2, 3}}, true);
    for (const char* other : {"b.txt", "b", "b.bin"}) {
      EXPECT_EQ(read_values(create(other, contents(name))), (Values{{1, 2, 3}})) << name;
    }
    EXPECT_TRUE(refused([&] { read_values(create(name, "1\n2\n3\n4\n5\n6\n7\n")); }, {name}));
  }
}

TEST_F(Binary, EveryTruncationIsRefused) {
  for (const std::string name : {"b.npy", "b.petsc", "b.h5"}) {
    write_values(name, {{1, 2, 3}}, true);
    const std::string whole = contents(name);
    for (std::size_t cut = 1; cut <= whole.size(); cut += 1 + cut / 8) {
      create(name, whole.substr(0, whole.size() - cut));
      EXPECT_TRUE(refused([&] { read_values(name); }, {name, cut < 20 ? "truncated" : ""})) << cut;
    }
  }
}

TEST_F(Binary, AHeaderThatClaimsMoreThanTheFileHasIsRefused) {
  const std::string data(64, '\0');
  for (const std::string& bytes :
       {npy_header("<f8", "(9,)"), npy_header("<c16", "(4611686018427387904, 4611686018427387904)"),
        npy_header("|u1", "(65536, 65536, 65536, 65536, 2)"),
        petsc_bytes(4, {vec_id, 2147483647}, {}), petsc_bytes(8, {vec_id, Index{1} << 61}, {}),
        petsc_bytes(8, {mat_id, Index{1} << 32, Index{1} << 32, -1}, {})}) {
    EXPECT_TRUE(
        refused([&] { read_values(create("b", bytes + data)); }, {"header claims", "truncated"}));
  }
}

TEST_F(Binary, MoreEntriesThanIndicesOrMemoryHoldAreRefused) {
  const Index rows = Index{1} << 40;
  const std::string header = npy_header("|i1", "(" + std::to_string(rows) + ",)");
  create("b.npy", header);
  std::error_code error;
  on_root([&] { std::filesystem::resize_file("b.npy", header.size() + rows, error); });
  if (on_any(PETSC_COMM_WORLD, static_cast<bool>(error))) GTEST_SKIP() << "no sparse files here";
  EXPECT_TRUE(
      refused([] { read_values("b.npy"); }, {sizeof(PetscInt) == 4 ? "64-bit indices" : "memory"}));
}

TEST_F(Binary, AnEntryThatIsNotFiniteIsNamedOnEveryRank) {
  write_values("b.npy", {{1, 2, 3}, {4, 5, infinity}}, true);
  EXPECT_TRUE(
      refused([] { read_values("b.npy"); }, {"b.npy", "entry 2 of column 1", "not finite"}));
}

TEST_F(Binary, PetscFilesOfEveryBuildAreToldApartBySize) {
  for (const Index width : {4, 8}) {
    const auto read = [&](const std::string& bytes) {
      return read_values(create("b.petsc", bytes));
    };
    const std::string real = petsc_bytes(width, {vec_id, 2}, {1, 2});
    const std::string complex = petsc_bytes(width, {vec_id, 2}, {1, 0, 2, 0});
    EXPECT_EQ(read(real), (Values{{1, 2}}));
    EXPECT_EQ(read(complex), (Values{{1, 2}}));
    // Three complex Vecs with 32-bit indices have the size of five real ones.
    EXPECT_EQ(read(complex + complex + complex), Values(3, {1, 2}));
    EXPECT_EQ(read(real + real + real + real + real), Values(5, {1, 2}));
    EXPECT_EQ(read(petsc_bytes(width, {mat_id, 2, 2, -1}, {1, 2, 3, 4})), (Values{{1, 3}, {2, 4}}));
    EXPECT_EQ(read(petsc_bytes(width, {mat_id, 1, 2, 2, 2, 0, 1}, {1, 0, 2, 0})), (Values{{1, 2}}));
    EXPECT_TRUE(refused(
        [&] {
          read(real + petsc_bytes(width, {vec_id, 1}, {1}));
        },
        {"other objects"}));
    EXPECT_TRUE(refused(
        [&] {
          read(petsc_bytes(width, {mat_id, 2, 2, 1, 1, 0, 0}, {1}));
        },
        {"sparse"}));
  }
}

TEST_F(Binary, PetscVecsInSinglePrecisionAreRefused) {
  // Three of these have the size of one complex Vec.
  const std::string single =
      petsc_bytes(4, {vec_id, 4, 0x3f800000, 0x3f800000, 0x3f800000, 0x3f800000}, {});
  for (const std::string& bytes : {single, single + single, single + single + single})
    EXPECT_TRUE(refused([&] { read_values(create("b.petsc", bytes)); }, {"single precision"}));
}

TEST_F(Binary, PetscVecsThatTheInfoFileListsMustBeThere) {
  const std::string vec = petsc_bytes(4, {vec_id, 2}, {1, 2});
  create("b.petsc.info", "-vecload_block_size 1\n-b_vecload_block_size 2\n");
  EXPECT_EQ(read_values(create("b.petsc", vec + vec)), Values(2, {1, 2}));
  EXPECT_TRUE(
      refused([&] { read_values(create("b.petsc", vec)); }, {"b.petsc.info lists 2", "truncated"}));
}

TEST_F(Binary, AnHdf5DatasetCanBeNamed) {
  write_values("b.h5:/run/b", {{1, 2}}, true);
  write_values("b.h5:run/b", {{3, 4}}, true);
  EXPECT_TRUE(refused([] { write_values("b.h5:/c", {{5, 6}}, true); }, {"destroy", "/run/b"}));
  EXPECT_TRUE(refused([] { write_values("b.h5", {{5, 6}}, true); }, {"destroy", "/run/b"}));
  EXPECT_TRUE(refused([] { read_values("b.h5:/c"); }, {"no dataset", "/run/b"}));
  EXPECT_EQ(read_values("b.h5:/run/b"), (Values{{3, 4}}));
  EXPECT_EQ(read_values("b.h5"), (Values{{3, 4}}));
  EXPECT_EQ(file_name_length(PETSC_COMM_WORLD, "b.h5:/run/b"), 4U);
}

}  // namespace
}  // namespace toepfun
