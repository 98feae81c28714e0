// The files that release 0.1.0 wrote are read whole, to the last bit, and with nothing to remark.
#include "io/files.hpp"

namespace toepfun {
namespace {

const std::vector<Complex> a{0.1, -1.0 / 3, 2, 6.02214076e23, 1e-300};
const std::vector<Complex> b{1, 5, -7, 0, 1234};
const std::vector<Complex> c{pi, -2.5e-7, 1e15, 0.75, -1};

const char* const extensions[] = {".txt", ".csv", ".tsv", ".npy", ".mtx", ".petsc", ".h5"};

std::vector<Complex> joined(std::vector<Complex> re, const std::vector<Complex>& im) {
  for (std::size_t i = 0; i < re.size(); ++i) re[i].imag(im[i].real());
  return re;
}

Values read_kept(const std::string& name) {
  Remarks remarks;
  Values values = read_values(TEST_DATA "/release-0.1.0/vectors/" + name, &remarks);
  EXPECT_TRUE(remarks.warnings.empty() && remarks.summary.empty()) << name;
  return values;
}

TEST(FirstRelease, ItsRealFilesAreRead) {
  for (const std::string extension : extensions) {
    EXPECT_EQ(read_kept("real-1" + extension), Values{a}) << extension;
    EXPECT_EQ(read_kept("real-3" + extension), (Values{a, b, c})) << extension;
  }
  for (const char* name : {"named.h5", "named.h5:/run/x", "real-3.h5:x"})
    EXPECT_EQ(read_kept(name), (Values{a, b, c})) << name;
}

TEST(FirstRelease, ItsComplexFilesAreReadOrOnARealBuildRefused) {
  for (const std::string extension : extensions) {
    if (complex_build) {
      EXPECT_EQ(read_kept("complex-1" + extension), Values{joined(a, b)}) << extension;
      EXPECT_EQ(read_kept("complex-2" + extension), (Values{joined(a, b), joined(c, a)}))
          << extension;
    } else {
      EXPECT_TRUE(refused([&] { read_kept("complex-1" + extension); }, {"real PETSc"}));
    }
  }
}

}  // namespace
}  // namespace toepfun
