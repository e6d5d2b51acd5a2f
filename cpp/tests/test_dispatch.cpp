// The choice of instruction set, among the real ones and among ones that are broken on purpose.
#include <cmath>
#include <cstddef>
#include <cstdio>
#include <string>
#include <vector>

#include "check.hpp"
#include "platform/dispatch.hpp"

namespace {

using namespace fdikit::host;

constexpr double kError = 1e-6;

InstructionSet baseline() { return compiled_sets().front(); }

// The baseline's code, under another name.
struct Copy {
  explicit Copy(const char* name) {
    kernels.name = name;
    kernels.fourier = &fourier;
  }

  VectorKernels kernels = *baseline().kernels;
  FourierKernels fourier = *baseline().kernels->fourier;
  quiet::Kernel quiet_kernel = *baseline().quiet_kernel;
  InstructionSet set{&kernels, baseline().filter_units, &quiet_kernel, true};
};

std::string names(const SetChoice& choice) {
  std::string joined;
  for (const InstructionSet& set : choice.sets) {
    joined += std::string(set.kernels->name) + " ";
  }
  return joined;
}

bool warns(const SetChoice& choice, const char* cause, const char* outcome) {
  return choice.warnings.size() == 1 && choice.warnings[0].find(cause) != std::string::npos &&
         choice.warnings[0].find(outcome) != std::string::npos;
}

template <Grouping kBroken>
void filter_wrongly(const FleetJob& job, const Units& units) {
  baseline().filter_units(job, units);
  *job.std_out.at(units.count - 1, job.end - 1) += units.grouping == kBroken ? kError : 0;
}

using Break = void (*)(Copy&);

constexpr Break kBreaks[] = {
    [](Copy& copy) {
      copy.kernels.filter = [](const PlanarBlock& block, const double* taps, std::size_t relations,
                               double* residuals) {
        baseline().kernels->filter(block, taps, relations, residuals);
        residuals[kBlockMultiple] += kError;
      };
    },
    [](Copy& copy) {
      copy.kernels.correlate = [](const PlanarBlock& block, double* products) {
        baseline().kernels->correlate(block, products);
        products[1] += kError;
      };
    },
    [](Copy& copy) {
      copy.kernels.multiply = [](const MatrixProduct<double>& product) {
        baseline().kernels->multiply(product);
        product.result[0] = std::nan("");
      };
    },
    [](Copy& copy) {
      copy.quiet_kernel.run = [](const quiet::Plan& plan, const quiet::Block& block,
                                 quiet::Turns& turns) {
        const bool is_quiet = baseline().quiet_kernel->run(plan, block, turns);
        block.statistics[0] += kError;
        return is_quiet;
      };
    },
    [](Copy& copy) { copy.fourier.inverse = copy.fourier.forward; },
    [](Copy& copy) { copy.set.filter_units = filter_wrongly<Grouping::kAlone>; },
    [](Copy& copy) { copy.set.filter_units = filter_wrongly<Grouping::kSideBySide>; },
    [](Copy& copy) { copy.set.filter_units = filter_wrongly<Grouping::kSharing>; },
    [](Copy& copy) { copy.set.filter_units = filter_wrongly<Grouping::kProducts>; },
};

void every_set_of_this_processor_passes() {
  std::size_t supported = 0;
  for (const InstructionSet& set : compiled_sets()) {
    supported += set.supported ? 1 : 0;
  }
  const SetChoice choice = choose_sets(compiled_sets(), "");
  std::printf("%s\n", names(choice).c_str());
  EXPECT(choice.sets.size() == supported && choice.warnings.empty());
}

void a_set_that_differs_is_left_out_with_all_above_it() {
  for (const Break spoil : kBreaks) {
    const Copy sound("sound");
    Copy broken("broken");
    spoil(broken);
    const SetChoice one_down = choose_sets({baseline(), sound.set, broken.set}, "broken");
    EXPECT(names(one_down) == "sound baseline ");
    EXPECT(warns(one_down, "broken kernels do not give", "sound kernels are used"));
    const SetChoice two_down = choose_sets({baseline(), broken.set, sound.set}, "");
    EXPECT(names(two_down) == "baseline ");
    EXPECT(warns(two_down, "broken kernels do not give", "baseline kernels are used"));
  }
}

void a_name_picks_the_set() {
  const Copy middle("middle");
  Copy absent("absent");
  // It would crash if it were tried.
  absent.set.filter_units = nullptr;
  absent.set.supported = false;
  const std::vector<InstructionSet> sets{baseline(), middle.set, absent.set};
  for (const char* wanted : {"", "middle"}) {
    const SetChoice choice = choose_sets(sets, wanted);
    EXPECT(names(choice) == "middle baseline " && choice.warnings.empty());
  }
  EXPECT(names(choose_sets(sets, "baseline")) == "baseline ");
  EXPECT(warns(choose_sets(sets, "absent"), "this processor lacks", "middle kernels are used"));
  EXPECT(warns(choose_sets(sets, "sse"), "baseline, middle, absent", "middle kernels are used"));
}

}  // namespace

void check::run_tests() {
  every_set_of_this_processor_passes();
  a_set_that_differs_is_left_out_with_all_above_it();
  a_name_picks_the_set();
}
