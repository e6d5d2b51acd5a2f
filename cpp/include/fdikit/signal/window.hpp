// The last few samples of every channel, as one contiguous vector with lag 0 first.
//
//     double memory[fdikit::SampleWindow<double>::memory_size(6, 20)];
//     fdikit::SampleWindow<double> window;
//     window.attach(memory, 6, 20);
//     window.push(sample);
//     if (window.full()) use(window.values());   // values()[lag * 6 + channel]
//
// Each sample is stored twice. That doubles the memory, and spares every reader the wrap-around.
#ifndef FDIKIT_WINDOW_HPP
#define FDIKIT_WINDOW_HPP

#include <cstddef>

namespace fdikit {

template <typename Real>
class SampleWindow {
 public:
  static constexpr std::size_t memory_size(std::size_t channels, std::size_t lags) {
    return 2 * channels * (lags + 1);
  }

  void attach(Real* memory, std::size_t channels, std::size_t lags) {
    memory_ = memory;
    channels_ = channels;
    length_ = lags + 1;
    newest_ = 0;
    clear();
  }

  // Forgets the samples so far, so that no window spans a gap.
  void clear() { filled_ = 0; }

  void push(const Real* sample) {
    newest_ = (newest_ == 0 ? length_ : newest_) - 1;
    Real* first = memory_ + newest_ * channels_;
    Real* second = first + length_ * channels_;
    for (std::size_t channel = 0; channel < channels_; ++channel) {
      first[channel] = sample[channel];
      second[channel] = sample[channel];
    }
    if (filled_ < length_) {
      ++filled_;
    }
  }

  // Corrects one channel of the newest sample.
  void add_to_newest(std::size_t channel, Real change) {
    memory_[newest_ * channels_ + channel] += change;
    memory_[(newest_ + length_) * channels_ + channel] += change;
  }

  // Sets one channel to zero in every sample.
  void erase(std::size_t channel) {
    for (std::size_t sample = 0; sample < 2 * length_; ++sample) {
      memory_[sample * channels_ + channel] = 0;
    }
  }

  [[nodiscard]] bool full() const { return filled_ == length_; }
  [[nodiscard]] std::size_t size() const { return length_ * channels_; }
  [[nodiscard]] const Real* values() const { return memory_ + newest_ * channels_; }

  template <typename Visit>
  void each_state(Visit& visit) {
    visit(newest_, filled_);
  }

 private:
  Real* memory_;
  std::size_t channels_;
  std::size_t length_;
  std::size_t newest_;
  std::size_t filled_;
};

}  // namespace fdikit

#endif  // FDIKIT_WINDOW_HPP
