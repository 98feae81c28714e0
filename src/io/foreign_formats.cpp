#include "io/foreign_formats.hpp"

#include <algorithm>
#include <string>
#include <vector>

#include "core/error.hpp"

namespace toepfun {

void refuse_foreign_format(std::string_view start) {
  using namespace std::string_view_literals;
  // A file starts with one of these marks, where _ is any byte. No mark may be a possible start of
  // a text table.
  static const std::vector<std::pair<std::vector<std::string_view>, std::string>> table{
      {{"\xff\xfe", "\xfe\xff"},
       "text in UTF-16 or UTF-32: save it again as UTF-8, or convert it with iconv"},
      {{"RIFF____WAVE"},
       "WAV audio: convert it in Python with numpy.save('b.npy', "
       "scipy.io.wavfile.read('b.wav')[1])"},
      {{"PK\x03\x04"},
       "a zip archive: unzip an .npz archive, which gives a .npy file for each array, and save a "
       "spreadsheet as .csv"},
      {{"\xd0\xcf\x11\xe0"}, "an Excel workbook: save the sheet as .csv"},
      {{"\x1f\x8b"},
       "compressed with gzip: unpack it first, with gunzip, or save R data with write.csv"},
      {{"MATLAB 5.0 MAT"},
       "a MAT-file older than version 7.3: in MATLAB, use save -v7.3 or writematrix"},
      {{"PAR1\x15", "ARROW1\0"sv}, "Parquet or Feather: load it with pandas, and use to_csv"},
      {{"\x80\x02", "\x80\x03", "\x80\x04", "\x80\x05"},
       "a Python pickle: save the array with numpy.save, or the table with to_csv"},
      {{"CDF\x01", "CDF\x02", "CDF\x05"},
       "classic NetCDF: make it HDF5 with nccopy -k nc4, and name the variable as FILE:/NAME"},
  };
  const auto fits = [](char wanted, char byte) { return wanted == '_' || wanted == byte; };
  for (const auto& [marks, what] : table) {
    for (const std::string_view mark : marks) {
      if (start.size() >= mark.size() && std::equal(mark.begin(), mark.end(), start.begin(), fits))
        throw InputError("the file is " + what);
    }
  }
}

}  // namespace toepfun
