#include "platform/dispatch.hpp"

#include <algorithm>
#include <atomic>
#include <cctype>
#include <cmath>
#include <cstddef>
#include <cstdlib>
#include <stdexcept>

#include "platform/wide_vectors.hpp"

namespace fdikit::host {

#define FDIKIT_DECLARE_SET(set)            \
  namespace set {                          \
  extern const VectorKernels kKernels;     \
  FilterUnits filter_units;                \
  extern const quiet::Kernel kQuietKernel; \
  }

FDIKIT_DECLARE_SET(baseline)
#ifdef FDIKIT_X86_SETS
FDIKIT_DECLARE_SET(avx2)
FDIKIT_DECLARE_SET(avx512)
#endif

namespace {

std::atomic<std::size_t> current_index{0};

// Sets differ in their rounding. The trial's numbers are of order one.
bool agree(const std::vector<double>& found, const std::vector<double>& expected) {
  return std::equal(found.begin(), found.end(), expected.begin(), expected.end(),
                    [](double one, double other) { return std::abs(one - other) <= 1e-9; });
}

std::string wanted_set() {
  const char* text = std::getenv("FDIKIT_INSTRUCTION_SET");
  std::string name = text == nullptr ? "" : text;
  for (char& letter : name) {
    const auto code = static_cast<unsigned char>(letter);
    letter = code < ' ' || code > '~' ? '?' : static_cast<char>(std::tolower(code));
  }
  return name;
}

}  // namespace

std::vector<InstructionSet> compiled_sets() {
  std::vector<InstructionSet> sets{
      {&baseline::kKernels, baseline::filter_units, &baseline::kQuietKernel, true}};
#ifdef FDIKIT_X86_SETS
  __builtin_cpu_init();
  sets.push_back({&avx2::kKernels, avx2::filter_units, &avx2::kQuietKernel,
                  __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")});
  sets.push_back({&avx512::kKernels, avx512::filter_units, &avx512::kQuietKernel,
                  __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512vl")});
#endif
  return sets;
}

SetChoice choose_sets(const std::vector<InstructionSet>& compiled, const std::string& wanted) {
  SetChoice choice{{compiled.front()}, {}};
  const auto fastest = [&] { return std::string(choice.sets.front().kernels->name); };
  std::vector<double> expected;
  std::string differing;
  for (std::size_t index = 1;
       index < compiled.size() && compiled[index].supported && fastest() != wanted; ++index) {
    if (expected.empty()) {
      expected = trial_results(compiled.front());
    }
    if (!agree(trial_results(compiled[index]), expected)) {
      differing = compiled[index].kernels->name;
      break;
    }
    choice.sets.insert(choice.sets.begin(), compiled[index]);
  }
  const std::string outcome = " The " + fastest() + " kernels are used instead.";
  if (!differing.empty()) {
    choice.warnings.push_back("On this machine the " + differing +
                              " kernels do not give the baseline's results, which points to a "
                              "fault in the compiler, the processor or fdikit." +
                              outcome);
  }
  std::string names;
  const InstructionSet* named = nullptr;
  for (const InstructionSet& set : compiled) {
    names += (names.empty() ? "" : ", ") + std::string(set.kernels->name);
    named = wanted == set.kernels->name ? &set : named;
  }
  const std::string setting = "FDIKIT_INSTRUCTION_SET is '" + wanted + "', which ";
  if (named == nullptr && !wanted.empty()) {
    choice.warnings.push_back(setting + "is not among this build's sets: " + names + "." + outcome);
  } else if (named != nullptr && !named->supported) {
    choice.warnings.push_back(setting + "this processor lacks." + outcome);
  }
  return choice;
}

const SetChoice& chosen_sets() {
  static const SetChoice kChoice = choose_sets(compiled_sets(), wanted_set());
  return kChoice;
}

const InstructionSet& current_set() { return chosen_sets().sets[current_index]; }

void use_set(const std::string& name) {
  const std::vector<InstructionSet>& sets = chosen_sets().sets;
  const auto found = std::find_if(sets.begin(), sets.end(), [&](const InstructionSet& set) {
    return name == set.kernels->name;
  });
  if (found == sets.end()) {
    throw std::invalid_argument("the instruction set " + name + " is not in use");
  }
  current_index = static_cast<std::size_t>(found - sets.begin());
}

const VectorKernels* const* available_kernels() {
  static const std::vector<const VectorKernels*> kFound = [] {
    std::vector<const VectorKernels*> found;
    for (const InstructionSet& set : chosen_sets().sets) {
      found.push_back(set.kernels);
    }
    found.push_back(nullptr);
    return found;
  }();
  return kFound.data();
}

bool has_wide_vectors() { return current_index + 1 < chosen_sets().sets.size(); }

void allow_wide_vectors(bool allowed) {
  current_index = allowed ? 0 : chosen_sets().sets.size() - 1;
}

}  // namespace fdikit::host
