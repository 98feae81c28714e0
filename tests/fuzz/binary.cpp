// The headers of .npy and PETSc binary files: whatever they claim, no read leaves the file.
#include <cstdint>
#include <cstring>
#include <vector>

#include "io/formats.hpp"
#include "require.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace toepfun;
  BinaryInput input;
  input.size = static_cast<Index>(size);
  input.read = [&](Index offset, Index count, char* bytes) {
    require(offset >= 0 && count >= 0 && offset + count <= input.size);
    std::memcpy(bytes, data + offset, count);
  };
  for (const auto open : {open_npy, open_petsc_binary}) {
    Array array;
    try {
      array = open(input);
    } catch (const InputError&) {
      continue;
    }
    const Extents stored = array.as_stored(array.axes);
    const Index count = volume(stored);
    require(count > 0 && count <= input.size);
    // Entries are the same, whichever boxes they are read in.
    std::vector<Complex> whole(count), pieces(count);
    array.read(box_from(stored, 0, count), whole.data());
    for (Index done = 0; done < count;) {
      const ArrayBox box = box_from(stored, done, std::min<Index>(count - done, 1 + done % 7));
      array.read(box, &pieces[done]);
      done += volume(box.count);
    }
    require(std::memcmp(whole.data(), pieces.data(), count * sizeof(Complex)) == 0);
  }
  return 0;
}
