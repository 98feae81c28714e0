#include "cli/arguments.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "cli/command.hpp"
#include "cli/option_names.hpp"
#include "core/text.hpp"
#include "io/ranks.hpp"

namespace toepfun::cli {
namespace {

constexpr std::size_t max_file_bytes = 1 << 20;
constexpr int max_file_depth = 16;

using Words = std::vector<std::string>;

// These are global, as PETSc's options database is.
std::vector<Setting> settings_in_force;
Words files_read;
Origin origin_being_read;

InputError error_at(const Origin& origin, const std::string& message) {
  return InputError(origin.place.empty() ? message : origin.place + ": " + message);
}

bool looks_like_name(const std::string& word) {
  const std::size_t dashes = word.find_first_not_of('-');
  return (dashes == 1 || dashes == 2) && is_letter(word[dashes]);
}

// The option's name in PETSc's spelling: --time-limit=5 gives -time_limit.
std::string name_in(const std::string& word) {
  std::string name = lower_case(word.substr(0, word.find('=')));
  if (!starts_with(name, "--")) return name;
  std::replace(name.begin() + 2, name.end(), '-', '_');
  return name.substr(1);
}

bool is_value_of(const std::string& name, const std::string& word) {
  return !looks_like_name(word) || (needs_value(name) && !is_plausible_option(name_in(word)));
}

// A word that is neither a name nor its value gives a setting with no name.
std::vector<Setting> pair_words(const Words& words, const Origin& origin) {
  std::vector<Setting> pairs;
  for (auto word = words.begin(); word != words.end(); ++word) {
    const std::string name = looks_like_name(*word) ? name_in(*word) : "";
    std::string value;
    if (name.empty()) {
      value = *word;
    } else if (contains(*word, "=")) {
      value = word->substr(word->find('=') + 1);
    } else if (word + 1 != words.end() && is_value_of(name, word[1])) {
      value = *++word;
    }
    pairs.push_back({name, value, origin});
  }
  return pairs;
}

// Splits at blanks, keeps what is quoted together, and ends at a comment.
Words split_line(const std::string& line, const Origin& origin) {
  const char* blanks = " \t\r\n";
  Words words;
  std::size_t at = line.find_first_not_of(blanks);
  while (at != npos && line[at] != '#') {
    std::size_t end = 0;
    if (line[at] == '"' || line[at] == '\'') {
      end = line.find(line[at], at + 1);
      if (end == npos) throw error_at(origin, "a quote is not closed");
      words.push_back(line.substr(at + 1, end++ - at - 1));
    } else {
      end = line.find_first_of(" \t\r\n#", at);
      words.push_back(line.substr(at, end - at));
    }
    at = line.find_first_not_of(blanks, end);
  }
  return words;
}

// Collective. Rank 0's copy of the file; empty if it is optional and absent.
std::string read_options_file(const std::string& path, bool required) {
  std::string text;
  const std::string note = required ? note_on_hosts(MPI_COMM_WORLD) : "";
  collectively(MPI_COMM_WORLD, [&] {
    std::error_code ignored;
    if (rank_of(MPI_COMM_WORLD) != 0) return;
    if (!required && !std::filesystem::is_regular_file(path, ignored)) return;
    std::ifstream file(path, std::ios::binary);
    text.resize(max_file_bytes + 1);
    file.read(text.data(), static_cast<std::streamsize>(text.size()));
    if (!file.is_open() || file.bad()) {
      throw InputError("cannot read the options file '" + path + "': " + std::strerror(errno) +
                       note);
    }
    text.resize(file.gcount());
    if (text.size() > max_file_bytes || text.find('\0') != npos) {
      throw InputError("the options file '" + path + "' must be plain text of at most 1 MiB");
    }
  });
  broadcast(MPI_COMM_WORLD, text);
  return starts_with(text, "\xEF\xBB\xBF") ? text.substr(3) : text;
}

// Collective. Rank 0's value.
std::string environment(const char* name) {
  const char* value = std::getenv(name);
  std::string text = value ? value : "";
  broadcast(MPI_COMM_WORLD, text);
  return text;
}

// Until PetscInitialize(), PETSc's errors come with no message.
void insert_yaml(const std::string& text, const Origin& origin) {
  origin_being_read = origin;
  if (PetscOptionsInsertStringYAML(nullptr, text.c_str())) {
    throw error_at(origin, "PETSc cannot read this as YAML, with lines such as 'ksp_rtol: 1e-9'");
  }
}

void insert_file(const std::string& path, const Origin& from, int depth);

void insert(const Setting& setting, int depth) {
  const auto& [name, value, origin] = setting;
  if (name.empty()) {
    const std::string advice =
        find_option("-" + value)
            ? "did you mean -" + value + "?"
            : "an option starts with a dash, and a value with spaces needs quotes";
    throw error_at(origin, "unexpected '" + excerpt(value) + "': " + advice);
  }
  if (needs_value(name) && value.empty()) throw error_at(origin, name + " needs a value");
  if (name == "-options_file") return insert_file(value, origin, depth + 1);
  if (name == "-options_file_yaml") return insert_file(value + ":yaml", origin, depth + 1);
  if (name == "-options_string_yaml") return insert_yaml(value, origin);
  origin_being_read = origin;
  PetscErrorCode fault{};
  if (name == "-prefix_push") {
    fault = PetscOptionsPrefixPush(nullptr, value.c_str());
  } else if (name == "-prefix_pop") {
    fault = PetscOptionsPrefixPop(nullptr);
  } else {
    fault = PetscOptionsSetValue(nullptr, name.c_str(), value.c_str());
  }
  if (fault == PETSC_ERR_MEM) throw error_at(origin, "there are too many options");
  if (fault) throw error_at(origin, "PETSc refuses this " + excerpt(name));
}

void insert_line(const std::string& line, const Origin& origin, int depth) {
  const Words words = split_line(line, origin);
  if (words.size() == 3 && lower_case(words[0]) == "alias") {
    if (PetscOptionsSetAlias(nullptr, words[1].c_str(), words[2].c_str())) {
      throw error_at(origin, "PETSc refuses this alias");
    }
  } else {
    for (const Setting& setting : pair_words(words, origin)) insert(setting, depth);
  }
}

// Collective. `depth` counts the nested -options_file options that led here. It is 0 for a petscrc,
// which may be absent.
void insert_file(const std::string& path, const Origin& from, int depth) {
  if (depth > max_file_depth) throw error_at(from, "options files include each other");
  const bool marked_yaml = ends_with(path, ":yaml");
  const std::string name = marked_yaml ? path.substr(0, path.rfind(':')) : path;
  const std::string text = read_options_file(name, depth > 0);
  if (!text.empty()) files_read.push_back(name);
  if (marked_yaml || ends_with(name, ".yaml") || ends_with(name, ".yml") ||
      ends_with(name, ".json") || starts_with(text, "---") || starts_with(text, "%YAML ")) {
    return insert_yaml(text, {name, from.from_defaults});
  }
  std::istringstream lines(text);
  int number = 0;
  for (std::string line; std::getline(lines, line);) {
    insert_line(line, {format("%s, line %d", name.c_str(), ++number), from.from_defaults}, depth);
  }
}

bool skips_petscrc(const Setting& setting) {
  return setting.name == "-skip_petscrc" && !is_listed(lower_case(setting.value), "0 false no off");
}

// Collective. Later sources override earlier ones.
void insert_all(const std::vector<Setting>& command_line) {
  if (std::none_of(command_line.begin(), command_line.end(), skips_petscrc)) {
    for (const std::string& path :
         Words{environment("TOEPFUN_PETSCRC"), environment("HOME") + "/.petscrc", ".petscrc",
               "petscrc"}) {
      insert_file(path, {"", true}, 0);
    }
  }
  insert_line(environment("PETSC_OPTIONS"), {"PETSC_OPTIONS", true}, 0);
  insert_yaml(environment("PETSC_OPTIONS_YAML"), {"PETSC_OPTIONS_YAML", true});
  for (const Setting& setting : command_line) insert(setting, 0);
}

// PETSc calls this with each option that it stores. The parameters after `value` depend on PETSc's
// version.
template <class... Rest>
PetscErrorCode record_setting(const char* key, const char* value, Rest... /*unused*/) {
  return guard([&] {
    const std::string name = "-" + lower_case(key);
    if (const Setting* earlier = find_setting(name)) {
      settings_in_force.erase(settings_in_force.begin() + (earlier - settings_in_force.data()));
    }
    settings_in_force.push_back({name, value, origin_being_read});
  });
}

}  // namespace

std::string read_arguments(const Words& command_line) {
  std::vector<Setting> given = pair_words(command_line, {});
  const auto nameless = std::find_if(given.begin(), given.end(),
                                     [](const Setting& setting) { return setting.name.empty(); });
  if (nameless == given.end()) return "";
  std::string command = nameless->value;
  given.erase(nameless);

  // A scratch database keeps the monitor, and any prefix that is never popped, from affecting the
  // run.
  PetscOptions scratch = nullptr;
  check(PetscOptionsCreate(&scratch));
  check(PetscOptionsPush(scratch));
  check(PetscOptionsMonitorSet(record_setting, nullptr, nullptr));
  insert_all(given);
  check(PetscOptionsPop());
  check(PetscOptionsDestroy(&scratch));
  // PetscInitialize() must not read any source again.
  unsetenv("PETSC_OPTIONS");
  unsetenv("PETSC_OPTIONS_YAML");
  return command;
}

Words petsc_arguments() {
  // PETSc's signal handler would answer a closed pipe or a batch system's kill with a traceback.
  Words words = {"-no_signal_handler"};
  for (auto& [name, value, origin] : settings_in_force) {
    try {
      value = checked_value(name, value);
    } catch (const InputError& error) {
      throw error_at(origin, error.what());
    }
    words.push_back(name);
    // A space in front keeps PETSc from taking the value for a name.
    if (!value.empty()) words.push_back(looks_like_name(value) ? " " + value : value);
  }
  words.emplace_back("-skip_petscrc");
  return words;
}

const std::vector<Setting>& settings() { return settings_in_force; }

const Setting* find_setting(const std::string& name) {
  const auto found = std::find_if(settings().begin(), settings().end(),
                                  [&](const Setting& setting) { return setting.name == name; });
  return found == settings().end() ? nullptr : &*found;
}

bool is_from_defaults(const std::string& name) {
  const Setting* setting = find_setting(name);
  return setting && setting->origin.from_defaults;
}

const Words& options_files() { return files_read; }

}  // namespace toepfun::cli
