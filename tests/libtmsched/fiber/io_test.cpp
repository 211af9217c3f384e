// SPDX-License-Identifier: MIT
// Sleeping, reading and writing: through io_uring, and where its set-up fails in each way.

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include <csignal>
#include <cstring>
#include <string>
#include <thread>
#include <vector>

#include "tests/libtmsched/fiber/support.hpp"
#include "tests/support/scratch_directory.hpp"

namespace tmsched::testing {
namespace {

using std::chrono::milliseconds;

// As a container's filter does.
void deny_io_uring(int error) {
  sock_filter program[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_io_uring_setup, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | static_cast<unsigned>(error)),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  const sock_fprog filter{std::size(program), program};
  ASSERT_EQ(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
  ASSERT_EQ(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
}

int open_rings() {
  int rings = 0;
  for (int descriptor = 0; descriptor < 256; ++descriptor) {
    char target[64] = {};
    const std::string link = "/proc/self/fd/" + std::to_string(descriptor);
    if (readlink(link.c_str(), target, sizeof target - 1) > 0 && strstr(target, "io_uring"))
      ++rings;
  }
  return rings;
}

struct pipe_ends {
  explicit pipe_ends(int flags = 0) { EXPECT_EQ(pipe2(&out, flags), 0); }
  ~pipe_ends() {
    close(out);
    close(in);
  }
  int out, in;
};

// The parameter is the error that io_uring_setup gives, or 0.
class Io : public ::testing::TestWithParam<int> {
  void SetUp() override {
    if (GetParam() != 0) return deny_io_uring(GetParam());
    if (syscall(SYS_io_uring_setup, 0, nullptr) < 0 && errno != EFAULT && errno != EINVAL) {
      GTEST_SKIP() << "this machine denies io_uring: " << strerror(errno);
    }
  }
};

INSTANTIATE_TEST_SUITE_P(Fibers, Io, ::testing::Values(0, EPERM, ENOSYS, ENOMEM),
                         [](const auto& info) {
                           return std::string(info.param != 0 ? strerrorname_np(info.param)
                                                              : "Ring");
                         });

TEST_P(Io, SleepersLeaveTheWorkerToOthers) {
  use_workers("1");
  int asleep = 0;
  luts::run(200, [&] {  // more than a ring has entries
    ++asleep;
    do {
      const nanos start = now();
      luts::sleep_for(milliseconds(2));
      EXPECT_GE(now() - start, 2 * millisecond);
    } while (asleep < 200);
    if (luts::id() == 0) {
      EXPECT_EQ(open_rings(), GetParam() == 0 ? 1 : 0);
    }
  });
  EXPECT_EQ(open_rings(), 0);
}

// On one worker either would wait for the other for good, if it blocked the thread.
TEST_P(Io, AWriteLargerThanThePipeMeetsItsReader) {
  use_workers("1");
  std::vector<char> sent(1 << 20);
  for (size_t index = 0; index < sent.size(); ++index) sent[index] = static_cast<char>(index % 251);
  for (const int flags : {0, O_NONBLOCK}) {
    const pipe_ends pipe(flags);
    std::vector<char> received(sent.size());
    luts::run(2, [&] {
      if (luts::id() == 1) {
        EXPECT_EQ(luts::write(pipe.in, sent.data(), sent.size()), sent.size());
      }
      for (size_t got = 0; luts::id() == 0 && got < sent.size();) {
        got += luts::read(pipe.out, &received[got], sent.size() - got);
      }
    });
    EXPECT_TRUE(received == sent);
  }
}

TEST_P(Io, ManyReadersOfOneSocketGetOneByteEach) {
  use_workers("2");
  int ends[2];
  ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
  std::atomic<int> sum{0};
  luts::run(41, [&] {
    char byte = 0;
    if (luts::id() != 0) {
      EXPECT_EQ(luts::read(ends[0], &byte, 1), 1U);
      sum += byte;
      return;
    }
    for (byte = 1; byte <= 40; ++byte) luts::write(ends[1], &byte, 1);
  });
  EXPECT_EQ(sum, 40 * 41 / 2);
}

TEST_P(Io, FilesHaveOffsetsAPositionAndAnEnd) {
  const scratch_directory scratch;
  const int file = open(scratch.write("file", "0123456789").c_str(), O_RDWR);
  luts::run(1, [&] {
    char text[16] = {};
    EXPECT_EQ(luts::read(file, text, 2), 2U);
    EXPECT_EQ(luts::write(file, "ab", 2), 2U);
    EXPECT_EQ(luts::write(file, "XYZ", 3, 9), 3U);
    EXPECT_EQ(luts::read(file, text, 15, 7), 5U);
    EXPECT_STREQ(text, "78XYZ");
    EXPECT_EQ(luts::read(file, text, 15), 8U);
    EXPECT_EQ(luts::read(file, text, 15), 0U);
    EXPECT_EQ(luts::write(file, text, 0), 0U);
  });
  EXPECT_EQ(scratch.read("file"), "01ab45678XYZ");
}

TEST_P(Io, ErrorsComeBackByValueAfterAMigration) {
  use_workers("2");
  signal(SIGPIPE, SIG_IGN);
  pipe_ends pipe;
  close(std::exchange(pipe.out, -1));
  const int directory = open("/", O_RDONLY);
  luts::run(4, [&] {
    char byte = 0;
    for (int core = 0; core < 6; ++core) {
      this_context().move_to(core);
      EXPECT_EQ(tmsched_luts_read(-1, &byte, 1, -1), -EBADF);
      EXPECT_EQ(tmsched_luts_read(directory, &byte, 1, -1), -EISDIR);
      EXPECT_EQ(tmsched_luts_write(pipe.in, &byte, 1, -1), -EPIPE);
      EXPECT_EQ(tmsched_luts_write(pipe.in, &byte, 1, 0), -ESPIPE);
      EXPECT_EQ(tmsched_luts_write(pipe.in, &byte, 1, -2), -EINVAL);
    }
  });
}

TEST_P(Io, AWorkerThatWaitsForIoWakesForAFiberAndForATimer) {
  use_workers("2");
  const pipe_ends pipe;
  luts::run(2, [&] {
    char byte = 0;
    this_context().move_to(0);
    if (luts::id() == 0) {
      EXPECT_EQ(luts::read(pipe.out, &byte, 1), 1U);
      return;
    }
    for (int round = 0; round < 5; ++round) {
      this_context().move_to(1);
      usleep(2000);
      this_context().move_to(0);
      this_context().park(now() + millisecond);
    }
    luts::write(pipe.in, &byte, 1);
  });
}

TEST(IoOnAThread, Blocks) {
  const pipe_ends pipe(O_NONBLOCK);
  std::thread writer([&] {
    luts::sleep_for(milliseconds(5));
    luts::write(pipe.in, "x", 1);
  });
  char byte = 0;
  EXPECT_EQ(luts::read(pipe.out, &byte, 1), 1U);
  EXPECT_EQ(byte, 'x');
  writer.join();
  EXPECT_THROW(luts::read(-1, &byte, 1), std::system_error);
}

}  // namespace
}  // namespace tmsched::testing
