// The listings must serve a reader with no heap and no exceptions, even at compile time.
#include <cstddef>
#include <initializer_list>
#include <string_view>

#include "check.hpp"
#include "fdikit/monitor/monitor.hpp"
#include "fdikit/neural/observer_monitor.hpp"

namespace {

using Shape = std::initializer_list<std::size_t>;

// Pretends that every saved length is 2, and refuses all indices. Parts that have any are off,
// with those that build on them.
struct Reader {
  static constexpr float kValues[1] = {};
  template <typename Config>
  static inline Config items[2] = {};

  bool refused = false;

  static constexpr std::size_t extent(std::string_view name, int /*axis*/) {
    return name == "reflections" ? 0 : 2;
  }
  static constexpr void size(const char* /*name*/, std::size_t& member, std::size_t value) {
    member = value;
  }
  static constexpr void count(const char* /*name*/, std::size_t& member, std::size_t least = 0) {
    member = least;
  }
  static constexpr void number(const char* /*name*/, float& member) { member = 1; }
  static constexpr void array(const char* /*name*/, const float*& member, Shape /*shape*/) {
    member = kValues;
  }
  static constexpr void optional_array(const char* name, const float*& member, Shape shape) {
    if (extent(name, 0) > 0) {
      array(name, member, shape);
    }
  }
  constexpr void indices(const char* /*name*/, const std::size_t*& /*member*/,
                         std::size_t /*length*/, std::size_t /*limit*/) {
    refused = true;
  }
  template <typename Config, typename... Sizes>
  constexpr void part(const char* /*name*/, Config& member, Sizes... sizes) {
    member.each_parameter(*this, sizes...);
  }
  template <typename Config, typename... Sizes>
  constexpr void optional_part(const char* name, Config& member, Sizes... sizes) {
    const std::string_view word = name;
    if (word != "intake" && word != "terms" && word != "unknowns" && word != "slow" &&
        word != "search") {
      part(name, member, sizes...);
    }
  }
  template <typename Config, typename... Sizes>
  void parts(const char* name, const Config*& member, std::size_t length, Sizes... sizes) {
    for (std::size_t index = 0; index < length; ++index) {
      part(name, items<Config>[index] = {}, sizes...);
    }
    member = items<Config>;
  }
  constexpr void require(bool condition, const char* /*message*/) {
    refused = refused || !condition;
  }
  [[nodiscard]] constexpr bool failed() const { return refused; }
};

constexpr fdikit::DecisionConfig<float> read_decision() {
  Reader reader;
  fdikit::DecisionConfig<float> config{};
  config.each_parameter(reader, 7, 4, 1, 3);
  return config;
}

static_assert(fdikit::Detectors<float>::memory_size(read_decision().detectors) == 14);
static_assert(read_decision().shape_tests.residuals == 3);

void test_sizes_reach_every_part() {
  Reader reader;
  fdikit::MonitorConfig<float> config{};
  config.each_parameter(reader);
  EXPECT(!reader.failed());
  EXPECT(config.evidence.front_end.anti_alias.channels == 4);
  EXPECT(config.evidence.postfilter.channels == 2);
  EXPECT(config.evidence.novelty.lags == 1);
  EXPECT(config.decision.detectors.count == 1 + 4 + 2);
}

void test_no_pointer_is_followed_after_a_refusal() {
  Reader reader;
  fdikit::ObserverMonitorConfig<float> config{};
  config.each_parameter(reader);
  EXPECT(reader.failed());
  EXPECT(config.residuals == 0);
}

}  // namespace

void check::run_tests() {
  test_sizes_reach_every_part();
  test_no_pointer_is_followed_after_a_refusal();
}
