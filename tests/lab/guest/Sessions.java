import java.util.Random;

/** Keeps MIB of sessions and replaces them at random, so that its old generation fills with
 *  garbage. Prints its progress as the workload does. */
public class Sessions {
    public static void main(String[] arguments) throws InterruptedException {
        byte[][] sessions = new byte[Integer.parseInt(arguments[0]) * 16][];
        Random random = new Random(1);
        long ticked = System.nanoTime();

        for (int i = 0; i < sessions.length; i++)
            sessions[i] = new byte[65536];
        for (long done = 0;; done++) {
            sessions[random.nextInt(sessions.length)] = new byte[65536];
            Thread.sleep(2);
            if (System.nanoTime() - ticked > 1e9) {
                ticked = System.nanoTime();
                System.out.println(new StringBuilder("tick ").append(ticked / 1000000 / 1e3)
                                       .append(' ').append(done));
            }
        }
    }
}
