// Feeds arbitrary bytes to the text splitter, the follower of cycles and the evaluator of terms.
//
// tests/io/test_sanitizers.py builds it with sanitizers, and sends it inputs, each after its
// length. For a longer search, build it with clang++ -fsanitize=fuzzer,address,undefined
// -DFDIKIT_LIBFUZZER.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string_view>
#include <vector>

#include "fdikit/signal/expressions.hpp"
#include "text/message_cycles.hpp"
#include "text/text_rows.hpp"

namespace {

void require(bool holds) {
  if (!holds) {
    std::abort();
  }
}

// Gives zeros once it is used up.
class Input {
 public:
  explicit Input(std::string_view bytes) : bytes_(bytes) {}

  template <typename Value>
  Value take() {
    Value value{};
    const std::size_t size = std::min(sizeof value, bytes_.size());
    std::copy_n(bytes_.begin(), size, reinterpret_cast<char*>(&value));
    bytes_.remove_prefix(size);
    return value;
  }

  std::vector<double> numbers(std::size_t count) {
    std::vector<double> values(count);
    std::generate(values.begin(), values.end(), [this] { return take<double>(); });
    return values;
  }

  [[nodiscard]] std::string_view rest() const { return bytes_; }

 private:
  std::string_view bytes_;
};

bool split_text(Input input) {
  const auto separator = input.take<char>();
  const auto options = input.take<std::uint8_t>();
  const bool complete = options % 2 == 1;
  const std::string_view text = input.rest();
  const auto records =
      fdikit::host::gather_columns(text, {separator, options / 2U % 4}, complete, {0, 2, 1});
  const auto consumed = static_cast<std::size_t>(records.starts.back());
  require(complete ? consumed == text.size() : consumed <= text.size());
  require(std::is_sorted(records.starts.begin(), records.starts.end()));
  for (const auto& column : records.columns) {
    require(column.offsets.size() == records.starts.size() && column.bytes.size() <= consumed);
  }
  return !records.cells.empty();
}

bool follow_cycles(Input input) {
  fdikit::host::CycleFollower follower(input.take<double>());
  while (!input.rest().empty()) {
    const std::vector<double> message = input.numbers(2);
    const auto step = follower.step(message[0], message[1], input.take<std::uint8_t>() % 2 == 1);
    require(step.advance >= 0 && step.advance <= 3);
  }
  return true;
}

bool evaluate_term(Input input) {
  const std::vector<double> channels = input.numbers(input.take<std::uint8_t>() % 8U);
  const std::vector<double> constants = input.numbers(input.take<std::uint8_t>());
  std::vector<std::size_t> codes;
  std::vector<std::size_t> operands;
  while (!input.rest().empty()) {
    codes.push_back(input.take<std::uint8_t>() % fdikit::kOpcodes);
    operands.push_back(input.take<std::uint8_t>());
  }
  const std::size_t end = codes.size();
  const fdikit::ExpressionConfig<double> config{
      1, end, constants.size(), &end, codes.data(), operands.data(), constants.data()};
  if (!config.is_sound(0, channels.size())) {
    return false;
  }
  require(!std::isinf(fdikit::evaluate(config, 0, channels.data())));
  return true;
}

// Returns whether the input was of any use. Its first byte says what it is for.
bool run(std::string_view bytes) {
  Input input(bytes);
  const int target = input.take<std::uint8_t>() % 3;
  if (target == 0) {
    return split_text(input);
  }
  return target == 1 ? follow_cycles(input) : evaluate_term(input);
}

}  // namespace

#ifdef FDIKIT_LIBFUZZER
extern "C" int LLVMFuzzerTestOneInput(const char* bytes, std::size_t size) {
  run({bytes, size});
  return 0;
}
#else
int main() {
  std::uint32_t size = 0;
  while (std::fread(&size, sizeof size, 1, stdin) == 1) {
    std::vector<char> bytes(size);  // of its own, so that a read past its end is noticed
    require(std::fread(bytes.data(), 1, size, stdin) == size);
    std::putchar(run({bytes.data(), size}) ? '1' : '0');
  }
}
#endif
