// SPDX-License-Identifier: MIT
long counter;

__attribute__((noinline)) static void count(void) {
  __transaction_atomic { ++counter; }
}

int main(void) {
  for (int i = 0; i < 1000; ++i) count();
  return counter == 1000 ? 0 : 1;
}
