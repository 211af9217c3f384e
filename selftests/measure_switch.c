// SPDX-License-Identifier: GPL-2.0-only
/*
 * Usage: measure_switch [ROUNDS]
 * What a client costs two unrelated processes that pass a byte back and forth on one CPU.
 */
#include "support.h"

#define MOST_ROUNDS 99

static int there[2], back[2];

static int compare(const void *left, const void *right)
{
	return (*(double *)left > *(double *)right) - (*(double *)left < *(double *)right);
}

static double median(double *values, int count)
{
	qsort(values, count, sizeof(*values), compare);
	return values[count / 2];
}

static double ns_per_switch(void)
{
	double batches[51];
	char byte = 0;

	for (int batch = 0; batch < 51; batch++) {
		uint64_t start = now_ns();

		for (int i = 0; i < 100; i++)
			MUST(write(there[1], &byte, 1) == 1 && read(back[0], &byte, 1) == 1);
		batches[batch] = (now_ns() - start) / 200.0;
	}
	return median(batches, 51);
}

static bool is_hooked(void)
{
	return read_text(PARAMETERS "hooked")[0] == 'Y';
}

static double with_a_client(void)
{
	pid_t client = spawn();
	double result;

	if (!client) {
		connect_module();
		attach();
		pause();
	}
	MUST(EVENTUALLY(is_hooked()));
	result = ns_per_switch();
	kill_child(client);
	return result;
}

int main(int argc, char **argv)
{
	double without[MOST_ROUNDS], ratios[MOST_ROUNDS], ratio;
	int rounds = argc > 1 ? atoi(argv[1]) : 15;
	char byte;

	MUST(rounds > 0 && rounds <= MOST_ROUNDS && !pipe(there) && !pipe(back));
	pin(allowed_cpu(0));
	if (!spawn())
		for (;;)
			MUST(read(there[0], &byte, 1) == 1 && write(back[1], &byte, 1) == 1);

	for (int round = 0; round < rounds; round++) {
		MUST(EVENTUALLY(!is_hooked()));
		without[round] = ns_per_switch();
		ratios[round] = with_a_client() / without[round];
	}
	ratio = median(ratios, rounds);
	printf("%.0f ns a switch without a client; with one, %.3f times that (%.3f to %.3f)\n",
	       median(without, rounds), ratio, ratios[0], ratios[rounds - 1]);
	return 0;
}
