import java.util.Random;

/** Keeps MIB of sessions and replaces them at random, so that its old generation fills with
 *  garbage. Prints its progress as the workload does. */
public class Sessions {
    /** Linux swaps a page of zeros without a write. */
    static byte[] make() {
        byte[] session = new byte[65536];

        for (int at = 0; at < session.length; at += 1024)
            session[at] = 1;
        return session;
    }

    public static void main(String[] arguments) throws InterruptedException {
        byte[][] sessions = new byte[Integer.parseInt(arguments[0]) * 16][];
        Random random = new Random(1);
        int thinkMs = arguments.length > 1 ? Integer.parseInt(arguments[1]) : 2;
        long ticked = System.nanoTime();

        for (int i = 0; i < sessions.length; i++)
            sessions[i] = make();
        for (long done = 0;; done++) {
            sessions[random.nextInt(sessions.length)] = make();
            Thread.sleep(thinkMs);
            if (System.nanoTime() - ticked > 1e9) {
                ticked = System.nanoTime();
                System.out.println(new StringBuilder("tick ").append(ticked / 1000000 / 1e3)
                                       .append(' ').append(done));
            }
        }
    }
}
