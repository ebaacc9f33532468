/* Scores one point of three variables properly, then does what its first argument says.
   A second argument names a file, to which it adds the ids of itself and two children. */
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ASKED(word) (strcmp(argv[1], word) == 0)

static FILE *requests, *replies;

static void send(double count, double columns, double first, size_t numbers) {
    double request[5] = {count, columns, first, 0, 0};
    fwrite(request, sizeof(double), numbers, requests);
    fflush(requests);
}

static void score(void) {
    double reply[3];
    send(1, 3, 0, 5);
    if (!fread(reply, sizeof reply, 1, replies)) pause();
}

static void start_children(const char *path) {
    int ready[2];
    char byte;
    if (pipe(ready)) exit(9);
    FILE *ids = fopen(path, "a");
    for (int detached = 0; detached < 2; detached++) {
        pid_t child = fork();
        if (child == 0) {
            if (detached) setsid();
            if (write(ready[1], "!", 1)) sleep(60);
            _exit(0);
        }
        if (read(ready[0], &byte, 1)) fprintf(ids, "%d\n", child);
    }
    fprintf(ids, "%d\n", getpid());
    fclose(ids);
}

int main(int argc, char **argv) {
    double task[5 + 3 * 3];
    requests = fopen(getenv("METARAIL_REQUESTS"), "wb");
    replies = fopen(getenv("METARAIL_REPLIES"), "rb");
    if (!fread(task, sizeof task, 1, replies)) return 9;
    if (argc > 2) start_children(argv[2]);
    fprintf(stderr, "about to \033[1m%s\033[0m\n", argv[1]);
    if (ASKED("idle")) return 0;
    score();
    if (ASKED("return")) return 0;
    if (ASKED("fail")) return 3;
    if (ASKED("crash")) raise(SIGSEGV);
    if (ASKED("truncate")) return send(2, 3, 0, 5), 0;
    if (ASKED("chat")) fputs("evaluate 1.0 2.0 3.0\n", requests), fflush(requests);
    if (ASKED("misshape")) send(1, 2, 0, 4);
    if (ASKED("exaggerate")) send(1e12, 3, 0, 5);
    if (ASKED("stray")) send(1, 3, 99, 5);
    if (ASKED("nan")) send(1, 3, NAN, 5);
    while (ASKED("spin")) send(0, 3, 0, 2);
    while (ASKED("work")) score();
    while (ASKED("flood")) {
        for (int line = 0; line < 5000; line++) printf("%d \xff\xfe %100s\n", line, "noise");
        score();
    }
    signal(SIGTERM, SIG_IGN);
    sleep(60);
}
