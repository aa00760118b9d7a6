/*
 * The client of BenchmarkAT. It takes two ports that are raw and have echo off, and
 * times AT to OK on each in turn, a batch at a time, so that both see the same machine.
 * At the end it prints a line for each sample: the port's number, and nanoseconds.
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { PORTS = 2, BATCH = 200, SAMPLES = 100 * BATCH * PORTS };

static long long now(void)
{
	struct timespec t;

	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000000000LL + t.tv_nsec;
}

static long long round_trip(int fd)
{
	static const char ok[] = "\r\nOK\r\n";
	char answer[sizeof ok - 1];
	long long began = now();

	if (write(fd, "AT\r", 3) != 3)
		err(1, "write");
	for (size_t got = 0; got < sizeof answer;) {
		ssize_t n = read(fd, answer + got, sizeof answer - got);
		if (n <= 0)
			err(1, "read");
		got += (size_t)n;
	}
	if (memcmp(answer, ok, sizeof answer) != 0)
		errx(1, "the answer is not OK");
	return now() - began;
}

int main(int argc, char **argv)
{
	static long long took[SAMPLES];
	int fds[PORTS];

	if (argc != 1 + PORTS)
		errx(2, "name two ports");
	for (int port = 0; port < PORTS; port++) {
		fds[port] = open(argv[1 + port], O_RDWR | O_NOCTTY);
		if (fds[port] < 0)
			err(1, "%s", argv[1 + port]);
	}
	for (int i = 0; i < SAMPLES; i++)
		took[i] = round_trip(fds[i / BATCH % PORTS]);
	for (int i = 0; i < SAMPLES; i++)
		printf("%d %lld\n", i / BATCH % PORTS, took[i]);
	return 0;
}
